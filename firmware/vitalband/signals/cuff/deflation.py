"""Finds the deflation in a pressure log, and takes the steps out of a stepwise one."""

from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.vector import total
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG, RATE
from vitalband.types import Ints

_BLOCK = RATE // 2
_EMPTY = 20 * MMHG  # below this the cuff no longer grips
_PUMPED = 20 * MMHG  # a rise that no pulse explains
_DUMPED = 3 * MMHG  # a fall in a fifth of a second that only an open valve explains
_PLATEAU, _REBOUND = 4 * RATE, 5 * MMHG
_MIN_FALL = 30 * MMHG
_SHORTEST = 6 * RATE
_LONGEST = 600 * RATE
_LAG = const(6)
_HOLDING = const(24)  # counts in _LAG samples: 1 mmHg a second


def deflation(raw: Ints) -> "tuple[int, Ints]":
    """Where the main deflation starts, and a copy of it without single-sample spikes."""
    start, stop = _main_descent(raw)
    while stop - start >= _SHORTEST and raw[stop - RATE // 5] - raw[stop - 1] > _DUMPED:
        stop -= 1
    if stop - start < _SHORTEST:
        raise Refusal(
            "cuff_bad_deflation", "no slow deflation: let the cuff down by about 3 mmHg a second"
        )
    if stop - start > _LONGEST:
        raise Refusal(
            "cuff_bad_deflation", "the deflation lasts over 10 minutes: check the sampling rate"
        )
    pressure = raw[start:stop]
    _median_of_three(raw, pressure, start, stop)
    return start, pressure


def _main_descent(raw: Ints) -> "tuple[int, int]":
    """Of all stretches from a top to a bottom, the one with the most fall times duration."""
    best = start = stop = 0
    top = bottom = top_at = 0
    for at in range(0, len(raw) - _BLOCK + 1, _BLOCK):
        level = total(raw, at, at + _BLOCK) // _BLOCK
        if level >= top or level > bottom + _PUMPED or bottom < _EMPTY:
            top = bottom = level
            top_at = at + _BLOCK
        elif level < bottom:
            bottom = level
            size = (top - bottom) // MMHG * (at - top_at)
            if top - bottom >= _MIN_FALL and size > best:
                best, start, stop = size, top_at, at + _BLOCK
    if not best and len(raw) >= _BLOCK and level >= total(raw, 0, _BLOCK) // _BLOCK + _MIN_FALL:
        raise Refusal(
            "cuff_bad_deflation", "the cuff only inflates here: record the slow deflation too"
        )
    if not best:
        raise Refusal(
            "cuff_not_inflated",
            "the cuff was not inflated and let down: the pressure must be in mmHg",
        )
    # After a last step the pressure rebounds, so the bottom comes before that plateau's beats.
    tail = _PLATEAU if _EMPTY < raw[-1] < raw[stop - 1] + _REBOUND else 2 * _BLOCK
    return start, stop if len(raw) - stop > tail else len(raw)


def is_stepwise(pressure: Ints, scratch: Ints) -> bool:
    """Whether the pressure spends most of its time standing still."""
    count = len(pressure)
    moving_mean(pressure, scratch, count, 2 * RATE)
    quiet = count // 3  # above systolic, where no pulse hides a small step
    return bool(
        _standing(pressure, scratch, count) > 48 or _standing(pressure, scratch, quiet) > 52
    )


@micropython.viper
def above_lowest(x: ptr16, count: int) -> object:
    """In place, the height above the lowest value so far: pulses stay and steps vanish."""
    lowest = x[0]
    i = 0
    while i < count:
        if x[i] < lowest:
            lowest = x[i]
        x[i] = x[i] - lowest
        i += 1


@micropython.viper
def _standing(x: ptr16, trend: ptr16, count: int) -> int:
    # Where the trend falls, the percentage of samples that fall at under half of its rate.
    standing = 0
    falling = 1
    i = _LAG
    while i < count:
        usual = trend[i - _LAG] - trend[i]
        if usual > _HOLDING:
            falling += 1
            if 2 * (x[i - _LAG] - x[i]) < usual:
                standing += 1
        i += 1
    return 100 * standing // falling


@micropython.viper
def _median_of_three(source: ptr16, target: ptr16, start: int, stop: int) -> object:
    i = start
    while i < stop:
        low = source[i - 1 if i > start else i]
        high = source[i + 1 if i + 1 < stop else i]
        if low > high:
            low = high
            high = source[i - 1 if i > start else i]
        x = source[i]
        target[i - start] = low if x < low else high if x > high else x
        i += 1
