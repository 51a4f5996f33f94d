"""Kernels that tell a QRS from other waves and noise by its slopes. They read only x[:count]."""

from vitalband.dsp.viper import const, micropython, ptr16

WIDEST = 25  # the widest QRS has this many samples on each side of its middle

_WIDEST = const(25)
_LAG = const(4)  # of the differences: 16 ms


@micropython.viper
def bend(x: ptr16, count: int, i: int, stop: int) -> int:
    """The curvature: the largest second difference in [i, stop). Even a tall T wave's is small."""
    if i < _LAG:
        i = _LAG
    if stop > count - _LAG:
        stop = count - _LAG
    largest = 0
    while i < stop:
        value = x[i - _LAG] + x[i + _LAG] - 2 * x[i]
        if value < 0:
            value = 0 - value
        if value > largest:
            largest = value
        i += 1
    return largest


@micropython.viper
def slope_distance(x: ptr16, count: int, a: int, b: int) -> int:
    """The L1 distance between the slopes around a and around b, in percent of its maximum."""
    # Headroom: 51 pairs of slopes, each below 2^16, times 100, are under 2^30.
    distance = 1
    size = 1
    a -= _WIDEST + _LAG // 2
    b -= _WIDEST + _LAG // 2
    stop = a + 2 * _WIDEST
    while a <= stop and a + _LAG < count and b + _LAG < count:
        if a >= 0 and b >= 0:
            p = x[a + _LAG] - x[a]
            q = x[b + _LAG] - x[b]
            distance += p - q if p > q else q - p
            size += (p if p > 0 else 0 - p) + (q if q > 0 else 0 - q)
        a += 1
        b += 1
    return 100 * distance // size


try:  # on ARM this takes over, and the heap that the portable one held is freed
    from vitalband.signals.ecg.slopes_thumb import bend  # type: ignore[assignment, unused-ignore]  # noqa: F401
except (ImportError, SyntaxError):
    pass
