"""Finds the pulse's period and each beat's upstroke."""

from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import RATE
from vitalband.types import Ints

_FASTEST = RATE * 60 // 190  # periods, in samples
_SLOWEST = RATE * 60 // 32
_REACH = const(3)  # a slope spans twice this
_SIDE = const(8)  # an upstroke is compared with the slopes this far before and after it


def upstrokes(smooth: Ints, strength: Ints, scratch: Ints) -> "tuple[int, list[int]]":
    """The period, and the steepest sample of every beat. Overwrites the last two arrays."""
    count = len(smooth)
    _steepness(smooth, scratch, count)
    moving_mean(scratch, strength, count, 2)
    period = _period(strength, scratch)
    reach = period * 6 // 10
    found = []
    for at in range(0, count, reach):
        # Conditional expressions, as MicroPython's `min` and `max` take longer than the search.
        best = argmax(strength, at, at + reach if at + reach < count else count)
        start, stop = best - reach, best + reach
        around = argmax(strength, start if start > 0 else 0, stop if stop < count else count)
        if strength[best] and best == around:
            found.append(best)
    return period, found


def _period(strength: Ints, scaled: Ints) -> int:
    """The first strong peak of the autocorrelation; the later ones are its multiples."""
    count = len(strength)
    starts = range(0, count - _SLOWEST + 1, _SLOWEST)
    tops = sorted(strength[argmax(strength, at, at + _SLOWEST)] for at in starts)
    _scale(strength, scaled, count, max(tops[len(tops) * 3 // 4], 1))  # clips a jolt
    lags = range(_FASTEST - 1, _SLOWEST + 2)
    alike = [lagged_product(scaled, count - lag, lag) for lag in lags]
    floor = median(alike)
    peaks = [i for i in range(1, len(alike) - 1) if alike[i - 1] <= alike[i] >= alike[i + 1]]
    best = max([alike[i] for i in peaks] + [floor]) - floor
    strong = [lags[i] for i in peaks if (alike[i] - floor) * 10 >= best * 7] or [RATE]
    # Steps can weaken every other beat. A dicrotic wave is as weak, but does not come halfway.
    for i in peaks:
        if (alike[i] - floor) * 3 >= best and abs(2 * lags[i] - strong[0]) <= 2:
            return lags[i]
    return strong[0]


@micropython.viper
def _steepness(x: ptr16, target: ptr16, count: int) -> object:
    # How far the slope exceeds the slopes on both sides: blind to any trend, and to any fall.
    edge = _SIDE + _REACH
    i = 0
    while i < count:
        excess = 0
        if i >= edge and i + edge < count:
            before = x[i - _SIDE + _REACH] - x[i - edge]
            after = x[i + edge] - x[i + _SIDE - _REACH]
            excess = x[i + _REACH] - x[i - _REACH] - (before if before > after else after)
        target[i] = 0 if excess < 0 else 0xFFFF if excess > 0xFFFF else excess
        i += 1


@micropython.viper
def _scale(source: ptr16, target: ptr16, count: int, top: int) -> object:
    gain = (255 << 16) // top
    i = 0
    while i < count:
        target[i] = (source[i] * gain) >> 16 if source[i] < top else 255
        i += 1


@micropython.viper
def lagged_product(x: ptr16, count: int, lag: int) -> int:
    # Headroom: every third of at most 30,000 products below 2^16 sums to less than 2^30.
    acc = 0
    i = 0
    while i < count:
        acc += x[i] * x[i + lag]
        i += 3
    return acc


try:  # on ARM this takes over, and the heap that the portable one held is freed
    from vitalband.signals.cuff.rhythm_thumb import lagged_product  # type: ignore[assignment, unused-ignore]
except (ImportError, SyntaxError):
    pass
