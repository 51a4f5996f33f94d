"""Integer arithmetic for per-beat and per-record work."""

from vitalband.dsp.viper import micropython


def divide(numerator: int, denominator: int) -> int:
    """The quotient rounded to nearest, for a positive denominator."""
    return (numerator + (denominator >> 1)) // denominator


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def isqrt(value: int) -> int:
    """The square root, rounded down, of an integer of any size."""
    if not value >> 30:
        return _isqrt(value)
    root = (isqrt(value >> 16) + 1) << 8  # start just above the root, for few Newton steps
    while root * root > value:
        root = (root + value // root) >> 1
    return root


@micropython.viper
def _isqrt(value: int) -> int:
    # Headroom: the value is below 2^30, so every trial root is below 2^15.
    root = 0
    bit = 0x4000
    while bit:
        if (root + bit) * (root + bit) <= value:
            root += bit
        bit >>= 1
    return root
