"""Logarithms in fixed point."""

from vitalband.dsp.viper import micropython

ONE = 4096  # logarithms are Q12


def log2(value: int) -> int:
    """The base-2 logarithm of a positive integer of any size, within 2 / ONE."""
    if value < 1:
        raise ValueError("only a positive number has a logarithm")
    exponent = 0
    while value >= 1 << 29:
        value >>= 8
        exponent += 8
    return exponent * ONE + _log2(value)


@micropython.viper
def _log2(x: int) -> int:
    # Squaring the mantissa doubles its logarithm, which gives the next bit of the result.
    # Headroom: the mantissa is Q14 and below 2, so its square is below 2^30.
    result = 0
    while x >> (result + 1):
        result += 1
    x = x >> (result - 14) if result > 14 else x << (14 - result)
    bits = 12
    while bits:
        x = (x * x + 0x2000) >> 14
        result = (result << 1) | (x >> 15)
        x >>= x >> 15
        bits -= 1
    return result
