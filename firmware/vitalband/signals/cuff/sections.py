"""The paper's identity features: Shin's amplitudes in each section of the oscillation."""

from vitalband.dsp.fixed import clamp, divide, isqrt
from vitalband.dsp.vector import argmax, argmin, total
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.types import Ints

SECTIONS = 29

_ZERO = const(0x8000)


def sections(wave: Ints) -> "list[int]":
    """Three amplitudes of each of 29 equal sections, divided by the wave's norm, in Q16.

    First come all the maximum positive amplitudes (MPA), then the maximum negative amplitudes
    (MNA), and then the mean amplitudes (MA).
    """
    count = len(wave)
    edges = [count * i // SECTIONS for i in range(SECTIONS + 1)]
    energy = sum(_energy(wave, at, min(at + 64, count)) for at in range(0, count, 64))
    norm = max(isqrt(energy), 1)
    highs, lows, means = [], [], []
    for start, stop in zip(edges, edges[1:]):
        highs.append((wave[argmax(wave, start, stop)] - ZERO) << 16)
        lows.append((wave[argmin(wave, start, stop)] - ZERO) << 16)
        means.append(((total(wave, start, stop) - ZERO * (stop - start)) << 16) // (stop - start))
    return [clamp(divide(value, norm), -32767, 32767) for value in highs + lows + means]


@micropython.viper
def _energy(wave: ptr16, start: int, stop: int) -> int:
    # Headroom: 64 squares of at most 4095 stay below 2^30.
    acc = 0
    while start < stop:
        x = wave[start] - _ZERO
        acc += x * x
        start += 1
    return acc
