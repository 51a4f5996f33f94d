"""Finds the beats in the pulse's slope, and reads their curves between samples.

A beat runs from the foot of one upstroke to the foot of the next.
"""

from array import array

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.vector import argmax, filled
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")


DICROTIC = 45  # samples within which a dicrotic wave follows its upstroke

_MIN_PERIOD = 28  # samples in a beat: 214 a minute
_MAX_PERIOD = 200  # 30 a minute

_ZERO = const(0x8000)
_BLOCK = const(20)  # each block of this many samples has one candidate upstroke
_NEARBY_BLOCKS = const(6)  # a candidate is compared with this many blocks on each side
_MIN_UPSTROKE = const(40)  # percent of the steepest slope there; chosen on Challenge 2015


class Span:
    """Where a beat lies. Foot and period are in 256ths of a sample, and upstrokes in samples."""

    def __init__(self, foot: int, period: int, upstroke: int, next_upstroke: int) -> None:
        self.foot = foot
        self.period = period
        self.upstroke = upstroke
        self.next_upstroke = next_upstroke


def whole_beats(slope: Ints, count: int) -> "list[Span]":
    """The beats that have both feet, a plausible length, and their upstroke in the first half."""
    upstrokes = _upstrokes(slope, count)
    feet = [_foot(slope, i) for i in upstrokes]
    spans = []
    for k in range(len(upstrokes) - 1):
        start, stop = feet[k], feet[k + 1]
        fits = _MIN_PERIOD << 8 <= stop - start <= _MAX_PERIOD << 8
        if start >= 0 and fits and upstrokes[k] << 9 < start + stop:
            spans.append(Span(start, stop - start, upstrokes[k], upstrokes[k + 1]))
    return spans


def duration(spans: "list[Span]") -> int:
    """The beats' total length, in 256ths of a sample."""
    return sum(span.period for span in spans)


def evenly_spaced(items: "list[T]", limit: int) -> "list[T]":
    """Up to `limit` of the items, evenly spaced."""
    count = min(limit, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def _upstrokes(slope: Ints, count: int) -> "list[int]":
    """The steepest sample of each beat."""
    upstrokes = [argmax(slope, i, min(i + _BLOCK, count)) for i in range(0, count, _BLOCK)]
    tops = array("H", [slope[i] for i in upstrokes])
    found: list[int] = []
    for block, i in enumerate(upstrokes):
        top = tops[block] - ZERO
        if top <= 0 or not 0 < i < count - 1 or slope[i - 1] > slope[i] or slope[i + 1] > slope[i]:
            continue
        steepest = argmax(
            tops, max(0, block - _NEARBY_BLOCKS), min(block + _NEARBY_BLOCKS + 1, len(tops))
        )
        if 100 * top <= _MIN_UPSTROKE * (tops[steepest] - ZERO):
            continue
        gap = i - found[-1] if found else _MAX_PERIOD
        before = slope[found[-1]] - ZERO if found else 0
        if gap < _MIN_PERIOD:
            if top > before:
                found[-1] = i
        elif gap > DICROTIC or 3 * top > 2 * before:  # too late or steep for a dicrotic wave
            found.append(i)
    return found


@micropython.viper
def _foot(slope: ptr16, i: int) -> int:
    """Where the upstroke at i passes an eighth of its steepest slope, in 256ths of a sample.

    Returns −1 if that is before the signal starts.
    """
    level = _ZERO + ((slope[i] - _ZERO) >> 3)
    while slope[i] > level:
        if i == 0:
            return -1
        i -= 1
    return (i << 8) + 128 + int(((level - slope[i]) << 8) // (slope[i + 1] - slope[i]))


class Beat:
    """One beat's pulse wave and second derivative, offset by ZERO.

    Both start at `origin`, the sample before the foot. `start` and `period` are in 256ths of a
    sample. `upstroke`, `peak` and `end` are in samples from `origin`. To save heap, one object is
    loaded with each beat in turn.
    """

    def __init__(self) -> None:
        self.pulse = filled(_MAX_PERIOD + 3)  # detrended: the line between the feet is subtracted
        self.bend = filled(_MAX_PERIOD + 3)  # the second derivative, also called the APG

    def load(self, slope: Ints, span: Span) -> None:
        self.origin = span.foot >> 8
        self.start = span.foot & 255
        self.period = span.period
        self.upstroke = span.upstroke - self.origin
        self.end = (self.start + span.period) >> 8
        self.tilt = _curves(slope, self.origin, self.end, self.pulse, self.bend)
        self.peak = argmax(self.pulse, 0, self.end)
        self.height = self.pulse[self.peak] - ZERO


@micropython.viper
def _curves(slope: ptr16, origin: int, end: int, pulse: ptr16, bend: ptr16) -> int:
    """Integrates the slope into `pulse`, and differentiates it into `bend`.

    Returns the tilt: how far the second foot was above the first, before detrending.
    """
    # Headroom: 201 slopes within ±2^14 sum to under 2^22.
    # Two slopes within ±15400 differ by less than 2^15.
    tilt = 0
    i = 0
    while i < end:
        tilt += slope[origin + i] - _ZERO
        i += 1
    rise = tilt // end  # Bresenham's method draws the line with no division for each sample
    remainder = tilt - rise * end
    carried = 0
    level = 0
    before = slope[origin] - _ZERO
    i = 0
    while i <= end:
        value = level >> 3
        if value > 0x7FFF:
            value = 0x7FFF
        elif value < -0x7FFF:
            value = -0x7FFF
        pulse[i] = _ZERO + value
        step = slope[origin + i] - _ZERO
        bend[i] = _ZERO + step - before
        before = step
        level += step - rise
        carried += remainder
        if carried >= end:
            carried -= end
            level -= 1
        i += 1
    bend[0] = bend[1]
    return tilt >> 3


def ratio(numerator: int, denominator: int, unit: int = 1000) -> int:
    """The quotient times `unit`, clamped to the 16 bits that a feature must fit."""
    return clamp(divide(unit * numerator, max(1, denominator)), -32767, 32767)


def vertex(x: Ints, i: int) -> int:
    """The position of the peak or trough at sample i, in 256ths of a sample.

    It is the vertex of the parabola through that sample and its two neighbours.
    """
    curvature = x[i - 1] - 2 * x[i] + x[i + 1]
    offset = ((x[i - 1] - x[i + 1]) << 7) // curvature if curvature else 0
    return (i << 8) + (offset if -128 <= offset <= 128 else 0)


@micropython.viper
def value_at(x: ptr16, position: int) -> int:
    """The curve's value at a position in 256ths of a sample, by linear interpolation."""
    i = position >> 8
    return int(x[i] - _ZERO + (((x[i + 1] - x[i]) * (position & 255)) >> 8))


@micropython.viper
def variation(x: ptr16, i: int, stop: int) -> int:
    """The total variation: the sum of all rises and falls."""
    distance = 0
    while i < stop:
        step = x[i + 1] - x[i]
        distance += step if step > 0 else -step
        i += 1
    return distance
