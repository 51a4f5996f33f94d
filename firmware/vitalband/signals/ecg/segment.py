"""About twenty seconds of ECG, filtered and turned upright. Working in segments limits memory."""

from array import array

from vitalband.dsp.fixed import clamp
from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax, argmin, filled, negate
from vitalband.dsp.viper import ZERO, const
from vitalband.refusals import Refusal
from vitalband.signals.ecg import baseline, quality, shape
from vitalband.signals.ecg.samples import RATE, Conditioner, bounds
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vitalband.schema.ecg import SegmentFeatures

_LOW_PASS_40_HZ = (2381, 4762, 2381, -10994, 4134)
_DELAY = const(2)  # of the notches and the low-pass, in samples
_QRS = const(12)  # R lies within this of the middle of its QRS
_MIN_PERCENT = const(35)  # of the beats are kept, however many an artefact spoils


def buffer_for(raw: Ints) -> Ints:
    """One buffer for all segments: a fragmented heap may have no second block of this size."""
    longest = max([stop - start for start, stop in bounds(len(raw))])
    return raw[: longest + 2 * RATE]  # copying is the quickest way to make such an array


class Segment:
    """The filtered signal and the beats of raw[start:stop].

    `signal` is a view of `buffer`, and begins at sample `origin` of the capture. `middles` are the
    QRS centres in it, in sixteenths of a sample, and `intact` are those with good electrode
    contact. `peaks` are the R peaks in the capture, and `period` is the median RR interval, both in
    samples.
    """

    def __init__(self, raw: Ints, start: int, stop: int, complexes: Ints, buffer: Ints) -> None:
        self.start, self.stop = start, stop
        # Include a second of each neighbouring segment, so that no beat is cut in two.
        first, last = max(0, start - RATE), min(len(raw), stop + RATE)
        self.origin = first - _DELAY
        self.contact = quality.Contact(raw, first, last)
        x: Any = memoryview(buffer)[: last - first]
        self.signal = x
        Conditioner(_LOW_PASS_40_HZ).run(raw, first, last, x)
        baseline.remove(x, len(x), filled(baseline.RING, x[0]))

        times = complexes[_bisect_left(complexes, start) : _bisect_left(complexes, stop)]
        self.period = median([times[i] - times[i - 1] for i in range(1, len(times))] or [0])
        self.middles = middles = [shape.middle(x, time - self.origin) for time in times]
        self.intact = [m for m in middles if self.contact.intact(first + (m >> 4))]
        self._polarity = median([_uprightness(x, m, self.period) for m in middles] or [0])
        if self._polarity < 0:
            negate(x, len(x))
        self.peaks = array("I", [max(0, self.origin + _peak(x, m)) for m in middles])

    def features(self) -> "SegmentFeatures":
        """The best method's features, with no `intervals` yet. Raises Refusal for a poor signal."""
        self.contact.check(self.start, self.stop)
        offsets = shape.offsets(self.period)
        outlines = []
        for middle in self.intact:
            if outline := shape.outline(self.signal, middle, offsets):
                outlines.append(outline)
        quality.check_rhythm(len(outlines), self.period)
        outlines, mean, sharp = _typical_beats(outlines)
        scatter = quality.check_likeness(outlines, mean)
        if not sharp:
            raise Refusal(*quality.NO_QRS)
        quality.check_prominence(self.signal, self.intact)
        return {
            "scatter": scatter,
            "polarity": self._polarity,
            "outline": mean,
            "outlines": outlines,
            "intervals": [],
        }


def _typical_beats(outlines: "list[Ints]") -> "tuple[list[Ints], Ints, bool]":
    """The typical beats, their mean, and whether that mean has a QRS.

    In bigeminy the wide beats can be the more typical. The narrow ones are then used instead.
    """
    kept, mean = shape.typical(outlines, _MIN_PERCENT)
    if quality.has_qrs(mean):
        return kept, mean, True
    narrow = [outline for outline in outlines if quality.has_qrs(outline)]
    if len(narrow) >= max(quality.MIN_BEATS, len(outlines) // 3):
        kept, mean = shape.typical(narrow, _MIN_PERCENT)
    return kept, mean, quality.has_qrs(mean)


def extremes(x: Ints, middle: int) -> "tuple[int, int]":
    """The indices of the highest and the lowest sample of a QRS."""
    start, stop = (middle >> 4) - _QRS, (middle >> 4) + _QRS + 1
    return argmax(x, start, stop), argmin(x, start, stop)


def _peak(x: Ints, middle: int) -> int:
    """The R peak, or the trough of a complex that points mostly down, as ectopic ones often do."""
    top, bottom = extremes(x, middle)
    return bottom if ZERO - x[bottom] > 2 * (x[top] - ZERO) else top


def _uprightness(x: Ints, middle: int, period: int) -> int:
    """Positive for an upright beat and negative for an inverted one, in percent of the QRS height.

    An upright QRS points up, rises before it falls, and is followed by an upright T wave.
    """
    top, bottom = extremes(x, middle)
    height = x[top] - x[bottom] + 1
    evidence = x[top] + x[bottom] - 2 * ZERO + height // 3 * (1 if top < bottom else -1)
    start = (middle >> 4) + 33  # the range of the T wave
    stop = start + clamp(period * 2 // 5 - 20, 20, 70)
    if stop <= len(x):
        evidence += x[argmax(x, start, stop)] + x[argmin(x, start, stop)] - 2 * ZERO
    return 100 * evidence // height


def _bisect_left(times: Ints, time: int) -> int:
    """How many of the ascending `times` come before `time`. MicroPython has no `bisect`."""
    low, high = 0, len(times)
    while low < high:
        probe = (low + high) >> 1
        if times[probe] < time:
            low = probe + 1
        else:
            high = probe
    return low
