"""Kernels over the range [start, stop) of a 16-bit array."""

from array import array

from vitalband.dsp.viper import micropython, ptr16
from vitalband.types import Ints


def filled(count: int, value: int = 0) -> Ints:
    """A new array of up to 65,536 values. No temporary list or bytes of that size is made."""
    x = array("H", range(count))
    fill(x, 0, count, value)
    return x


@micropython.viper
def fill(x: ptr16, start: int, stop: int, value: int) -> object:
    while start < stop:
        x[start] = value
        start += 1


@micropython.viper
def argmax(x: ptr16, start: int, stop: int) -> int:
    """Index of the first largest value."""
    best = start
    top = -1
    while start < stop:
        if x[start] > top:
            top = x[start]
            best = start
        start += 1
    return best


@micropython.viper
def argmin(x: ptr16, start: int, stop: int) -> int:
    """Index of the first smallest value."""
    best = start
    bottom = 0x10000
    while start < stop:
        if x[start] < bottom:
            bottom = x[start]
            best = start
        start += 1
    return best


@micropython.viper
def total(x: ptr16, start: int, stop: int) -> int:
    # Headroom: 2^14 values below 2^16 sum to less than 2^30, still a small integer.
    result = 0
    while start < stop:
        result += x[start]
        start += 1
    return result


@micropython.viper
def negate(x: ptr16, count: int) -> object:
    """Change the sign of the first `count` values of a signal that is offset by ZERO."""
    i = 0
    while i < count:
        x[i] = 0x10000 - x[i]
        i += 1


@micropython.viper
def count_within(x: ptr16, start: int, stop: int, low: int, high: int) -> int:
    """How many values lie from `low` to `high`, both included."""
    found = 0
    while start < stop:
        value = x[start]
        if value >= low and value <= high:
            found += 1
        start += 1
    return found


@micropython.viper
def l1_distance(x: ptr16, y: ptr16, count: int, scale: int) -> int:
    """The sum of |x − scale × y| over the first `count` values."""
    # Headroom: a signal has under 2^13 values, each below 2^16. A walk has under 2^16 strides, each
    # below 2^13. So the sum is below 2^29.
    result = 0
    i = 0
    while i < count:
        gap = x[i] - scale * y[i]
        result += gap if gap > 0 else 0 - gap
        i += 1
    return result


try:  # on ARM these take over, and the heap that the portable ones held is freed
    from vitalband.dsp.vector_thumb import (  # type: ignore[assignment, unused-ignore]  # noqa: F401
        argmax,
        argmin,
        fill,
        l1_distance,
        total,
    )
except (ImportError, SyntaxError):
    pass
