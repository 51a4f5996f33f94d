"""About twenty seconds of ECG, filtered and turned upright. Working by segment bounds memory."""

from array import array

from vitalband.dsp.fixed import clamp
from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax, argmin, filled, negate
from vitalband.dsp.viper import ZERO, const
from vitalband.refusals import Refusal
from vitalband.signals.ecg import baseline, quality, shape
from vitalband.signals.ecg.contact import Contact
from vitalband.signals.ecg.rows import typical
from vitalband.signals.ecg.samples import RATE, Conditioner, bounds
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vitalband.schema.ecg import SegmentFeatures

_LOW_PASS_40_HZ = (2381, 4762, 2381, -10994, 4134)
_DELAY = const(2)  # of the notches and the low-pass, in samples
_QRS = const(12)  # R lies within this of the middle of its QRS
_MIN_PERCENT = const(35)  # of the outlines are kept, however many an artefact spoils


def buffer_for(raw: Ints) -> Ints:
    """One buffer serves all segments: a fragmented heap may have no second block of this size."""
    longest = max([stop - start for start, stop in bounds(len(raw))])
    return raw[: longest + 2 * RATE]  # a copy is the quickest way to an array of its size


class Segment:
    """The beats of raw[start:stop]. `signal` begins at `origin` of the capture, in `buffer`."""

    def __init__(self, raw: Ints, start: int, stop: int, complexes: Ints, buffer: Ints) -> None:
        self.start, self.stop = start, stop
        # A second is taken from each neighbour, so that no beat is cut at a seam.
        first, last = max(0, start - RATE), min(len(raw), stop + RATE)
        self.origin = first - _DELAY
        self.contact = Contact(raw, first, last)
        x: Any = memoryview(buffer)[: last - first]
        self.signal = x
        Conditioner(_LOW_PASS_40_HZ).run(raw, first, last, x)
        baseline.remove(x, len(x), filled(baseline.RING, x[0]))

        own = complexes[_rank(complexes, start) : _rank(complexes, stop)]
        self.period = median([own[i] - own[i - 1] for i in range(1, len(own))] or [0])
        self.middles = middles = [shape.middle(x, time - self.origin) for time in own]
        self.intact = [m for m in middles if self.contact.intact(first + (m >> 4))]
        self._polarity = median([_uprightness(x, m, self.period) for m in middles] or [0])
        if self._polarity < 0:
            negate(x, len(x))
        self.peaks = array("I", [max(0, self.origin + _peak(x, m)) for m in middles])

    def features(self, points: bool = True) -> "SegmentFeatures":
        """The typical beats' `outlines`, their mean `outline`, and the paper's `intervals`."""
        self.contact.check(self.start, self.stop)
        where = shape.offsets(self.period)
        outlines = []
        for middle in self.intact:
            if outline := shape.outline(self.signal, middle, where):
                outlines.append(outline)
        quality.check_rhythm(len(outlines), self.period)
        outlines, mean, sharp = _typical_beats(outlines)
        scatter = quality.check_likeness(outlines, mean)
        if not sharp:
            raise Refusal(*quality.NO_QRS)
        quality.check_prominence(self.signal, self.intact)
        intervals = []
        if points:
            from vitalband.signals.ecg import fiducials  # the best method spares the heap this code

            intervals = [fiducials.intervals(beat) for beat in fiducials.points(self)]
        return {
            "scatter": scatter,
            "polarity": self._polarity,
            "outline": mean,
            "outlines": outlines,
            "intervals": typical(intervals)[0] if intervals else [],
        }


def _typical_beats(outlines: "list[Ints]") -> "tuple[list[Ints], Ints, bool]":
    """Those beats, their mean, and whether it has a QRS.

    In bigeminy the wide beats can be the more typical. The narrow ones are then taken.
    """
    kept, mean = typical(outlines, _MIN_PERCENT)
    if quality.has_qrs(mean):
        return kept, mean, True
    narrow = [outline for outline in outlines if quality.has_qrs(outline)]
    if len(narrow) >= max(quality.MIN_BEATS, len(outlines) // 3):
        kept, mean = typical(narrow, _MIN_PERCENT)
    return kept, mean, quality.has_qrs(mean)


def extremes(x: Ints, middle: int) -> "tuple[int, int]":
    """The top and the bottom of a QRS."""
    start, stop = (middle >> 4) - _QRS, (middle >> 4) + _QRS + 1
    return argmax(x, start, stop), argmin(x, start, stop)


def _peak(x: Ints, middle: int) -> int:
    """R, or the trough of a complex that points mostly down, as ectopic ones often do."""
    top, bottom = extremes(x, middle)
    return bottom if ZERO - x[bottom] > 2 * (x[top] - ZERO) else top


def _uprightness(x: Ints, middle: int, period: int) -> int:
    """An upright QRS points up, rises before it falls, and is followed by an upright T.

    Returns that evidence in percent of the QRS's height: negative for an inverted beat.
    """
    top, bottom = extremes(x, middle)
    height = x[top] - x[bottom] + 1
    evidence = x[top] + x[bottom] - 2 * ZERO + height // 3 * (1 if top < bottom else -1)
    start = (middle >> 4) + 33
    stop = start + clamp(period * 2 // 5 - 20, 20, 70)
    if stop <= len(x):
        evidence += x[argmax(x, start, stop)] + x[argmin(x, start, stop)] - 2 * ZERO
    return 100 * evidence // height


def _rank(times: Ints, time: int) -> int:
    """How many of the ascending `times` come before `time`."""
    low, high = 0, len(times)
    while low < high:
        probe = (low + high) >> 1
        low, high = (probe + 1, high) if times[probe] < time else (low, probe)
    return low
