"""Statistics of the first `count` values of a column.

Headroom: a column of times adds up to no more than the walk, and an hour is under 2^22 ms.
"""

from vitalband.dsp.fixed import divide, isqrt
from vitalband.dsp.statistics import select
from vitalband.dsp.vector import count_within, l1_distance
from vitalband.dsp.viper import micropython, pointer, ptr16, ptr32
from vitalband.types import Ints

WHOLE = 10_000  # shares are in hundredths of a percent

_MIN_RADIUS_MS = 20  # two samples at 100 Hz, where half of a steady walk's strides can be equal
_RADIUS_PERCENT = 445  # of the median absolute deviation: 3 × 1.4826


def share(part: int, whole: int) -> int:
    return divide(WHOLE * part, whole)


def mean(values: "list[int]") -> int:
    return divide(sum(values), len(values))


def change(x: Ints, count: int, time: int) -> int:
    """The mean change from one value to the next, as a share of `time` / `count`."""
    changes = l1_distance(x, memoryview(x)[1:], count - 1, 1)
    return share(changes * count, time * (count - 1))


def typical(x: Ints, count: int) -> int:
    """The low median, or 0 for an empty column."""
    return _median_distance(x, count, 0)


def usual_range(x: Ints, count: int, centre: int) -> "tuple[int, int]":
    """Three robust standard deviations on either side of the median, `centre`."""
    radius = max(_median_distance(x, count, centre) * _RADIUS_PERCENT // 100, _MIN_RADIUS_MS)
    return centre - radius, centre + radius


def usual_variation(x: Ints, count: int, centre: int) -> int:
    return variation(x, count, *usual_range(x, count, centre))


def variation(x: Ints, count: int, low: int = 0, high: int = 0xFFFF) -> int:
    """Standard deviation as a share of the mean, among the values within the limits."""
    n, whole = count_within(x, 0, count, low, high), total_where(x, x, count, low, high)
    if n < 2 or not whole:
        return 0
    squares = (_squares(x, count, low, high, 8) << 8) + _squares(x, count, low, high, 0)
    scatter = n * (n * squares - whole * whole)
    doubled = isqrt(4 * WHOLE * WHOLE * scatter // ((n - 1) * whole**2))
    return (doubled + 1) >> 1


def _median_distance(x: Ints, count: int, centre: int) -> int:
    """Twice as fast as the general median, which must read its values as objects."""
    distances = pointer(bytearray(4 * count), "I")
    _distances(x, distances, count, centre)
    return select(distances, count, (count - 1) >> 1) if count else 0


@micropython.viper
def _distances(x: ptr16, distances: ptr32, count: int, centre: int) -> object:
    i = 0
    while i < count:
        gap = x[i] - centre
        distances[i] = gap if gap > 0 else 0 - gap
        i += 1


@micropython.viper
def total_where(x: ptr16, key: ptr16, count: int, low: int, high: int) -> int:
    """The sum of x over the rows whose key lies within the limits."""
    result = 0
    i = 0
    while i < count:
        if key[i] >= low and key[i] <= high:
            result += x[i]
        i += 1
    return result


@micropython.viper
def _squares(x: ptr16, count: int, low: int, high: int, shift: int) -> int:
    """The sum of each value within the limits times one of its bytes, which stays below 2^30."""
    result = 0
    i = 0
    while i < count:
        value = x[i]
        if value >= low and value <= high:
            result += value * ((value >> shift) & 0xFF)
        i += 1
    return result
