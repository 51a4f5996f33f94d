"""The moving mean of a 16-bit signal."""

from vitalband.dsp.viper import micropython, ptr16


@micropython.viper
def moving_mean(source: ptr16, target: ptr16, count: int, half: int) -> object:
    """The centred mean over ±half samples. `target` must not be `source`.

    Beyond the ends, the first and the last sample are repeated.
    """
    # Headroom: a window of up to 2^15 values below 2^16 sums to less than 2^31.
    width = 2 * half + 1
    last = count - 1
    acc = half + source[0] * (half + 1)  # the first term rounds to nearest
    i = 0
    while i < half:
        acc += source[i if i < last else last]
        i += 1
    i = 0
    while i < count:
        ahead = i + half
        behind = i - half - 1
        acc += source[ahead if ahead < last else last] - source[behind if behind > 0 else 0]
        target[i] = acc // width
        i += 1
