"""About twenty seconds of ECG, filtered and turned upright. Working by segment bounds memory."""

from array import array

from vitalband.dsp.filters import moving_mean
from vitalband.dsp.fixed import clamp, median
from vitalband.dsp.vector import argmax, argmin, filled
from vitalband.dsp.viper import ZERO, Fields, Ints, const, micropython, ptr16
from vitalband.signals.ecg import fiducials, quality, shape
from vitalband.signals.ecg.rows import typical
from vitalband.signals.ecg.samples import RATE, Conditioner

_LENGTH = 20 * RATE
_MARGIN = RATE  # taken from the neighbours, so that no beat is cut at a seam
_LOW_PASS_40_HZ = (2381, 4762, 2381, -10994, 4134)
_DELAY = 2  # of the notches and the low-pass, in samples
_BASELINE = 36  # two means over ±36 samples, subtracted, are a 2 Hz high-pass with no delay
_FEWEST_PERCENT = 35  # of the outlines are kept, however many an artefact spoils
_QRS = 12  # R lies within this of the middle of its QRS

_ZERO = const(0x8000)


def bounds(length: int) -> "list[tuple[int, int]]":
    """Equal segments, as near to twenty seconds as the length allows."""
    count = max(1, (length + _LENGTH // 2) // _LENGTH)
    return [(i * length // count, (i + 1) * length // count) for i in range(count)]


class Segment:
    """The beats of raw[start:stop]. `signal` begins at `origin` of the capture."""

    def __init__(self, raw: Ints, start: int, stop: int, complexes: Ints) -> None:
        self._raw = raw
        self._start = start
        self._stop = stop
        first = max(0, start - _MARGIN)
        self.origin = first - _DELAY
        self.signal, self._smooth = _band_pass(raw, first, min(len(raw), stop + _MARGIN))

        own = complexes[_rank(complexes, start) : _rank(complexes, stop)]
        self._middles = [shape.middle(self.signal, time - self.origin) for time in own]
        self._intact = [m for m in self._middles if quality.intact(raw, first + (m >> 4))]
        self.periods = [own[i] - own[i - 1] for i in range(1, len(own))]
        self._period = median(self.periods or [0])
        self._polarity = self._weigh_polarity()
        if self._polarity < 0:
            _negate(self.signal, len(self.signal))
        moving_mean(self.signal, self._smooth, len(self.signal), 2)
        self.peaks = array("I", [max(0, self.origin + self._peak(m)) for m in self._middles])

    def features(self) -> Fields:
        """The typical beats' `outlines`, their mean `outline`, and the paper's `intervals`."""
        quality.check_contact(self._raw, self._start, self._stop)
        where = shape.offsets(self._period)
        found = [shape.outline(self.signal, self._smooth, m, where) for m in self._intact]
        outlines = [row for row in found if row]
        quality.check_rhythm(len(outlines), self._period)
        outlines, mean = typical(outlines, _FEWEST_PERCENT)
        scatter = quality.check_likeness(outlines, mean)
        intervals = [fiducials.intervals(points) for points in self.points()]
        return {
            "polarity": self._polarity,
            "scatter": scatter,
            "outline": mean,
            "outlines": outlines,
            "intervals": typical(intervals)[0] if intervals else [],
        }

    def points(self) -> "list[list[int]]":
        """The paper's points in `signal`, for each beat that has all nine."""
        x = self.signal
        peaks = [argmax(x, *self._around(middle)) for middle in self._intact]
        found = [fiducials.locate(x, self._smooth, r, self._period) for r in peaks]
        return [points for points in found if points]

    def _around(self, middle: int) -> "tuple[int, int]":
        return (middle >> 4) - _QRS, (middle >> 4) + _QRS + 1

    def _peak(self, middle: int) -> int:
        """R, or the trough of a complex that points mostly down, as ectopic ones often do."""
        x = self.signal
        start, stop = self._around(middle)
        top, bottom = argmax(x, start, stop), argmin(x, start, stop)
        return bottom if ZERO - x[bottom] > 2 * (x[top] - ZERO) else top

    def _weigh_polarity(self) -> int:
        """The evidence for upright, in percent of the QRS's height; negative for inverted.

        An upright QRS points up, rises before it falls, and is followed by an upright T.
        """
        x = self.signal
        votes = []
        for middle in self._middles:
            start, stop = self._around(middle)
            top, bottom = argmax(x, start, stop), argmin(x, start, stop)
            vote = x[top] + x[bottom] - 2 * ZERO
            vote += (x[top] - x[bottom]) // 3 * (1 if top < bottom else -1)
            start, stop = stop + 20, stop + clamp(self._period * 2 // 5, 40, 90)
            if stop <= len(x):
                vote += x[argmax(x, start, stop)] + x[argmin(x, start, stop)] - 2 * ZERO
            votes.append(100 * vote // (x[top] - x[bottom] + 1))
        return median(votes or [0])


def _rank(times: Ints, time: int) -> int:
    """How many of the ascending `times` come before `time`."""
    low, high = 0, len(times)
    while low < high:
        probe = (low + high) >> 1
        low, high = (probe + 1, high) if times[probe] < time else (low, probe)
    return low


def _band_pass(raw: Ints, start: int, stop: int) -> "tuple[Ints, Ints]":
    """raw[start:stop] from 2 to 40 Hz, and a spare buffer of its size."""
    count = stop - start
    x = filled(count)
    Conditioner(_LOW_PASS_40_HZ).run(raw, start, stop, x)
    spare = x[:]
    baseline = x[:]
    moving_mean(x, spare, count, _BASELINE)
    moving_mean(spare, baseline, count, _BASELINE)
    _subtract(x, baseline, count)
    return x, spare


@micropython.viper
def _subtract(x: ptr16, baseline: ptr16, count: int) -> object:
    # Headroom: both are within ZERO ± 16383, so the result is within ZERO ± 32766.
    i = 0
    while i < count:
        x[i] = x[i] - baseline[i] + _ZERO
        i += 1


@micropython.viper
def _negate(x: ptr16, count: int) -> object:
    i = 0
    while i < count:
        x[i] = 2 * _ZERO - x[i]
        i += 1
