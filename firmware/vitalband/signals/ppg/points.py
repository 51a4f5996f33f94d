"""The five waves a to e of the second derivative, and the screening of Liu, Po and Fu."""

from vitalband.dsp.vector import argmax, argmin
from vitalband.dsp.viper import micropython, ptr16
from vitalband.signals.ppg.beats import Beat, value_at, vertex

# The e wave marks the end of systole. It is searched for this many samples after the b wave.
_E_EARLIEST = 14
_E_LATEST = 32


def five_points(beat: Beat) -> "list[int]":
    """The positions of the second derivative's waves a to e, in 256ths of a sample.

    If c and d have merged into a shoulder, both are placed on it.
    """
    bend, upstroke = beat.bend, beat.upstroke
    limit = max(upstroke + 8, beat.end * 3 // 4)
    a = argmax(bend, max(1, upstroke - 12), upstroke + 1)
    b = _next_trough(bend, upstroke, limit - 4)
    latest = min(b + _E_LATEST, limit)
    earliest = min(b + _E_EARLIEST, (b + latest + 1) >> 1)
    e = 0
    i = _next_peak(bend, earliest - 1, latest)
    while i < latest:
        if not e or bend[i] > bend[e]:
            e = i
        i = _next_peak(bend, i, latest)
    e = e or argmax(bend, earliest, latest)
    c = _next_peak(bend, b, e)
    if c < e:
        middle = [vertex(bend, c), vertex(bend, argmin(bend, c, e))]
    else:
        margin = (e - b + 3) >> 2
        middle = [_flattest(bend, b + margin, e - margin) << 8] * 2
    return [vertex(bend, a), vertex(bend, b)] + middle + [vertex(bend, e)]


def screened(beat: Beat, points: "list[int]") -> bool:
    """The screening of Liu, Po and Fu: whether the second derivative has a clear W shape."""
    bend = beat.bend
    levels = [value_at(bend, position) for position in points]
    a, b = levels[0], levels[1]
    if a < max(levels) or b > min(levels):
        return False
    for i in range(4):
        if 100 * (points[i + 1] - points[i]) <= 3 * beat.period:
            return False
        if 20 * abs(levels[i + 1] - levels[i]) <= a - b:
            return False
    return True


@micropython.viper
def _next_peak(x: ptr16, i: int, stop: int) -> int:
    """The first local maximum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] < x[i] and x[i] >= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def _next_trough(x: ptr16, i: int, stop: int) -> int:
    """The first local minimum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] > x[i] and x[i] <= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def _flattest(x: ptr16, i: int, stop: int) -> int:
    """The sample at which the slope of x is lowest."""
    best = i
    least = 0x10000
    while i < stop:
        climb = x[i + 1] - x[i - 1]
        if climb < least:
            least = climb
            best = i
        i += 1
    return best
