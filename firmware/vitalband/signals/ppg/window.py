"""One window of signal: a rate and a shape, a rate alone, or the reason for neither."""

from vitalband.dsp.statistics import median
from vitalband.dsp.viper import ZERO
from vitalband.refusals import Cause, Refusal
from vitalband.signals.ppg.beats import Beat, duration, spread, whole_beats
from vitalband.signals.ppg.movement import Movement
from vitalband.signals.ppg.outline import outline
from vitalband.signals.ppg.quality import Gate
from vitalband.signals.ppg.slope import slope_of
from vitalband.types import Ints


class Window:
    """The samples from `start` up to `stop`."""

    def __init__(self, start: int, stop: int) -> None:
        self.start = start
        self.steps = stop - start - 1  # between samples
        self.beats = 0  # none if the rate cannot be trusted
        self.duration = 0  # of those beats, in 256ths of a sample
        self.cause: Cause | None = None  # why it gives no pressure
        self.outline: list[int] = []
        self.screened: list[list[int]] = []

    def analyse(self, raw: Ints, beat: Beat, most_measured: int, most_screened: int) -> None:
        samples = memoryview(raw)[1 + self.start : 2 + self.start + self.steps]
        try:
            slope = slope_of(samples)
            spans = whole_beats(slope, self.steps)
            gate = Gate(samples, slope, spans, beat)
            movement = Movement(slope, self.steps, spans, beat)
            movement.check_rate(gate.marginal)
            self.beats, self.duration = len(gate.counted), duration(gate.counted)
            gate.check_shape()
            movement.check_shape()
        except Refusal as refusal:
            self.cause = refusal.cause
            return
        spans, outlines = spread(gate.steady, most_measured), []
        for span in spans:
            beat.load(slope, span)
            outlines.append(outline(beat, slope, raw[0]))
        self.outline = [median(column) - ZERO for column in zip(*outlines)]
        if most_screened:
            from vitalband.signals.ppg.paper import screened_rows

            self.screened = screened_rows(slope, spans, beat, raw[0], most_screened)
