"""Removes baseline wander. Subtracting a triangular mean of ±73 samples is a 2 Hz high-pass."""

from vitalband.dsp.viper import const, micropython, ptr16

RING = const(128)  # the ring buffer's length: the power of two above _HALF

_ZERO = const(0x8000)
_HALF = const(73)
_WEIGHT = const(73 * 73)


@micropython.viper
def remove(x: ptr16, count: int, behind: ptr16) -> object:
    """Filter in place, with no delay. Beyond the ends, the first and last samples are repeated.

    `behind` is a ring buffer of the overwritten samples, and must start filled with x[0]. The
    second difference of a triangle is three impulses, so the weighted sum is the double sum of
    three samples.
    """
    # Headroom: samples and their mean are within ZERO ± 16383, so the weighted sum is under 2^28,
    # and the result is within ZERO ± 32766.
    last = count - 1
    acc = x[0] * _WEIGHT + _WEIGHT // 2
    slope = 0
    i = 0 - _HALF
    while i <= last:
        value = x[i if i > 0 else 0]
        behind[i & (RING - 1)] = value
        ahead = x[i + _HALF if i + _HALF < last else last]
        slope += ahead - 2 * value + behind[(i - _HALF) & (RING - 1)]
        if i >= 0:
            x[i] = value - acc // _WEIGHT + _ZERO
        acc += slope
        i += 1


try:  # on ARM this takes over, and the heap that the portable one held is freed
    from vitalband.signals.ecg.baseline_thumb import remove  # type: ignore[assignment, unused-ignore]  # noqa: F401
except (ImportError, SyntaxError):
    pass
