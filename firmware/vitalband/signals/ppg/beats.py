"""Upstrokes, and the beat from one upstroke's foot to the next."""

from array import array

from vitalband.dsp.vector import argmax, filled
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")

DICROTIC = 45  # samples within which a dicrotic wave follows its upstroke

_SHORTEST = 28  # samples in a beat: 214 a minute
_LONGEST = 200  # 30 a minute

_ZERO = const(0x8000)
_BLOCK = const(20)  # samples that offer one candidate upstroke
_REACH = const(6)  # blocks on either side that set the local scale
_WEAKEST = const(40)  # percent of the steepest slope within that reach; chosen on Challenge 2015


class Span:
    """Where a beat lies. Its foot and period are in 256ths of a sample, upstrokes in samples."""

    def __init__(self, foot: int, period: int, upstroke: int, next_upstroke: int) -> None:
        self.foot = foot
        self.period = period
        self.upstroke = upstroke
        self.next_upstroke = next_upstroke


def whole_beats(slope: Ints, count: int) -> "list[Span]":
    """The beats of a plausible length that have both feet, and their upstroke in the first half."""
    places = _upstrokes(slope, count)
    feet = [_foot(slope, i) for i in places]
    spans = []
    for k in range(len(places) - 1):
        start, stop = feet[k], feet[k + 1]
        fits = _SHORTEST << 8 <= stop - start <= _LONGEST << 8
        if start >= 0 and fits and places[k] << 9 < start + stop:
            spans.append(Span(start, stop - start, places[k], places[k + 1]))
    return spans


def duration(spans: "list[Span]") -> int:
    """In 256ths of a sample."""
    return sum(span.period for span in spans)


def spread(items: "list[T]", most: int) -> "list[T]":
    """Up to `most` of the items, evenly spaced."""
    count = min(most, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def _upstrokes(slope: Ints, count: int) -> "list[int]":
    """The steepest sample of each beat."""
    places = [argmax(slope, i, min(i + _BLOCK, count)) for i in range(0, count, _BLOCK)]
    tops = array("H", [slope[i] for i in places])
    found: list[int] = []
    for block, i in enumerate(places):
        top = tops[block] - ZERO
        if top <= 0 or not 0 < i < count - 1 or slope[i - 1] > slope[i] or slope[i + 1] > slope[i]:
            continue
        steepest = argmax(tops, max(0, block - _REACH), min(block + _REACH + 1, len(tops)))
        if 100 * top <= _WEAKEST * (tops[steepest] - ZERO):
            continue
        gap = i - found[-1] if found else _LONGEST
        before = slope[found[-1]] - ZERO if found else 0
        if gap < _SHORTEST:
            if top > before:
                found[-1] = i
        elif gap > DICROTIC or 3 * top > 2 * before:  # too late or too steep to be dicrotic
            found.append(i)
    return found


@micropython.viper
def _foot(slope: ptr16, i: int) -> int:
    """Where the upstroke at i passes an eighth of its top, in 256ths of a sample; or else −1."""
    level = _ZERO + ((slope[i] - _ZERO) >> 3)
    while slope[i] > level:
        if i == 0:
            return -1
        i -= 1
    return (i << 8) + 128 + int(((level - slope[i]) << 8) // (slope[i + 1] - slope[i]))


class Beat:
    """One beat's curves about ZERO, from the sample before its foot, which is `origin`.

    Places are in 256ths of a sample from there. One object is loaded with beat after beat.
    """

    def __init__(self) -> None:
        self.pulse = filled(_LONGEST + 3)  # with the line between the feet taken out
        self.bend = filled(_LONGEST + 3)  # the second derivative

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
    """Returns how far the second foot lay above the first, before that tilt was taken out."""
    # Headroom: 201 slopes within ±2^14 sum to under 2^22.
    # Two slopes within ±15400 differ by less than 2^15.
    tilt = 0
    i = 0
    while i < end:
        tilt += slope[origin + i] - _ZERO
        i += 1
    rise = tilt // end  # the line is drawn as by Bresenham, with no division for each sample
    part = tilt - rise * end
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
        carried += part
        if carried >= end:
            carried -= end
            level -= 1
        i += 1
    bend[0] = bend[1]
    return tilt >> 3
