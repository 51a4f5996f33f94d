"""Reading a sampled curve between its samples. Places are in 256ths of a sample."""

from vitalband.dsp.viper import Ints, const, micropython, ptr16

_ZERO = const(0x8000)


def vertex(x: Ints, i: int) -> int:
    """The place of the peak or trough at sample i, from a parabola through its neighbours."""
    curvature = x[i - 1] - 2 * x[i] + x[i + 1]
    offset = ((x[i - 1] - x[i + 1]) << 7) // curvature if curvature else 0
    return (i << 8) + (offset if -128 <= offset <= 128 else 0)


@micropython.viper
def value_at(x: ptr16, place: int) -> int:
    i = place >> 8
    return int(x[i] - _ZERO + (((x[i + 1] - x[i]) * (place & 255)) >> 8))


@micropython.viper
def crossing(x: ptr16, i: int, step: int, level: int) -> int:
    """Walking from i, the place where x first falls to `level`. It must, and start above it."""
    level += _ZERO
    while x[i + step] > level:
        i += step
    return (i << 8) + step * int(((x[i] - level) << 8) // (x[i] - x[i + step]))


@micropython.viper
def next_peak(x: ptr16, i: int, stop: int) -> int:
    """The first local maximum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] < x[i] and x[i] >= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def next_trough(x: ptr16, i: int, stop: int) -> int:
    """The first local minimum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] > x[i] and x[i] <= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def flattest(x: ptr16, i: int, stop: int) -> int:
    """The sample at which x climbs least."""
    best = i
    least = 0x10000
    while i < stop:
        climb = x[i + 1] - x[i - 1]
        if climb < least:
            least = climb
            best = i
        i += 1
    return best


@micropython.viper
def travel(x: ptr16, i: int, stop: int) -> int:
    """Every rise and fall added up."""
    distance = 0
    while i < stop:
        step = x[i + 1] - x[i]
        distance += step if step > 0 else -step
        i += 1
    return distance
