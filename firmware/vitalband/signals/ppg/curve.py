"""Reading a sampled curve between its samples. Places are in 256ths of a sample."""

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.types import Ints

_ZERO = const(0x8000)


def ratio(numerator: int, denominator: int, unit: int = 1000) -> int:
    """As a feature, which must fit 16 bits."""
    return clamp(divide(unit * numerator, max(1, denominator)), -32767, 32767)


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
def travel(x: ptr16, i: int, stop: int) -> int:
    """Every rise and fall added up."""
    distance = 0
    while i < stop:
        step = x[i + 1] - x[i]
        distance += step if step > 0 else -step
        i += 1
    return distance
