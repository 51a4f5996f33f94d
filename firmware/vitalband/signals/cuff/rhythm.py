"""Finds the pulse's period and each beat's upstroke."""

from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import RATE
from vitalband.types import Ints

_MIN_PERIOD = RATE * 60 // 190  # in samples: 190 beats a minute
_MAX_PERIOD = RATE * 60 // 32
_HALF_SPAN = const(3)  # a slope is measured over this many samples on each side
_SIDE = const(8)  # an upstroke is compared with the slopes this many samples before and after it


def upstrokes(smooth: Ints, strength: Ints, scratch: Ints) -> "tuple[int, list[int]]":
    """The period in samples, and the index of each beat's steepest rise.

    `strength` and `scratch` are working space, and are overwritten.
    """
    count = len(smooth)
    _steepness(smooth, scratch, count)
    moving_mean(scratch, strength, count, 2)
    period = _period(strength, scratch)
    radius = period * 6 // 10
    found = []
    for at in range(0, count, radius):
        # Conditional expressions, because MicroPython's `min` and `max` take longer than the
        # search.
        best = argmax(strength, at, at + radius if at + radius < count else count)
        start, stop = best - radius, best + radius
        around = argmax(strength, start if start > 0 else 0, stop if stop < count else count)
        if strength[best] and best == around:
            found.append(best)
    return period, found


def _period(strength: Ints, scaled: Ints) -> int:
    """The lag of the autocorrelation's first strong peak. Later peaks are its multiples."""
    count = len(strength)
    starts = range(0, count - _MAX_PERIOD + 1, _MAX_PERIOD)
    tops = sorted(strength[argmax(strength, at, at + _MAX_PERIOD)] for at in starts)
    _scale(strength, scaled, count, max(tops[len(tops) * 3 // 4], 1))  # also clips any jolt
    lags = range(_MIN_PERIOD - 1, _MAX_PERIOD + 2)
    products = [lagged_product(scaled, count - lag, lag) for lag in lags]
    floor = median(products)
    peaks = [
        i for i in range(1, len(products) - 1) if products[i - 1] <= products[i] >= products[i + 1]
    ]
    best = max([products[i] for i in peaks] + [floor]) - floor
    strong = [lags[i] for i in peaks if (products[i] - floor) * 10 >= best * 7] or [RATE]
    # Valve steps can weaken every other beat, which doubles the period. So accept a weak peak at
    # half of the lag. A dicrotic wave is as weak, but does not come halfway between beats.
    for i in peaks:
        if (products[i] - floor) * 3 >= best and abs(2 * lags[i] - strong[0]) <= 2:
            return lags[i]
    return strong[0]


@micropython.viper
def _steepness(x: ptr16, target: ptr16, count: int) -> object:
    """How far each slope exceeds the slopes on both sides. A trend or a fall gives 0."""
    edge = _SIDE + _HALF_SPAN
    i = 0
    while i < count:
        excess = 0
        if i >= edge and i + edge < count:
            before = x[i - _SIDE + _HALF_SPAN] - x[i - edge]
            after = x[i + edge] - x[i + _SIDE - _HALF_SPAN]
            excess = x[i + _HALF_SPAN] - x[i - _HALF_SPAN] - (before if before > after else after)
        target[i] = 0 if excess < 0 else 0xFFFF if excess > 0xFFFF else excess
        i += 1


@micropython.viper
def _scale(source: ptr16, target: ptr16, count: int, top: int) -> object:
    """Scale 0 to `top` into 0 to 255, and clip what is higher."""
    gain = (255 << 16) // top
    i = 0
    while i < count:
        target[i] = (source[i] * gain) >> 16 if source[i] < top else 255
        i += 1


@micropython.viper
def lagged_product(x: ptr16, count: int, lag: int) -> int:
    """The autocorrelation at one lag, from every third sample."""
    # Headroom: at most 10,000 of 30,000 products, each below 2^16, sum to less than 2^30.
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
