"""Statistics of the first `count` values of a column, without sorting or copying it."""

from vitalband.dsp.fixed import divide, isqrt
from vitalband.dsp.viper import Ints, micropython, ptr16

WHOLE = 10_000  # shares are in hundredths of a percent

_LEAST_RADIUS_MS = 20  # two samples at 100 Hz, where half of a steady walk's strides can be equal


def share(part: int, whole: int) -> int:
    return divide(WHOLE * part, whole)


def median(x: Ints, count: int) -> int:
    return _median_distance(x, count, 0)


def usual_range(x: Ints, count: int) -> "tuple[int, int]":
    """The median ± three robust standard deviations, each 1.4826 median distances."""
    centre = median(x, count)
    radius = max(_median_distance(x, count, centre) * 89 // 20, _LEAST_RADIUS_MS)
    return centre - radius, centre + radius


def variation(x: Ints, count: int, low: int = 0, high: int = 0xFFFF) -> int:
    """Standard deviation as a share of the mean, among the values within the limits."""
    n = total = squares = 0
    centre = median(x, count)  # keeps the squares small enough to stay off the heap
    for i in range(count):
        if low <= x[i] <= high:
            offset = x[i] - centre
            n += 1
            total += offset
            squares += offset * offset
    whole = total + n * centre
    if n < 2 or not whole:
        return 0
    doubled = isqrt(4 * WHOLE * WHOLE * n * (n * squares - total * total) // ((n - 1) * whole**2))
    return (doubled + 1) >> 1


def _median_distance(x: Ints, count: int, centre: int) -> int:
    radius = -1  # grows to the widest that holds less than half
    for bit in range(15, -1, -1):
        wider = radius + (1 << bit)
        if 2 * count_within(x, count, centre - wider, centre + wider) < count:
            radius = wider
    return radius + 1


@micropython.viper
def count_within(x: ptr16, count: int, low: int, high: int) -> int:
    found = 0
    i = 0
    while i < count:
        value = x[i]
        if value >= low and value <= high:
            found += 1
        i += 1
    return found


@micropython.viper
def distance(x: ptr16, y: ptr16, count: int, scale: int) -> int:
    """The sum of |x − scale × y|."""
    # Headroom: walking strides are under 2^13 ms and, at a scale of 2, a step is shorter than
    # its stride, so 2^16 terms sum to less than 2^29.
    result = 0
    i = 0
    while i < count:
        gap = x[i] - scale * y[i]
        result += gap if gap > 0 else -gap
        i += 1
    return result
