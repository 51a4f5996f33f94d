"""Recursive filters on 16-bit signals."""

from array import array

from vitalband.dsp.viper import ZERO, const, micropython, ptr16, ptr32
from vitalband.types import Ints

_ZERO = const(0x8000)
_ONE = const(0x4000)  # coefficients are Q14
_LIMIT = const(0x3FFF)
_START = const(10)  # index of `start` in the state, after the history and coefficients


class Biquad:
    """A second-order IIR section that filters a signal block by block, in place if wanted.

    Coefficients are (b0, b1, b2, a1, a2) in Q14. Signals stay within ZERO ± 16383.
    """

    def __init__(self, coefficients: "tuple[int, ...]") -> None:
        history = [ZERO, ZERO, ZERO, ZERO, 0]  # x1, x2, y1, y2, rounding remainder
        self._state = array("i", history + [c + ZERO for c in coefficients] + [0])

    def run(self, source: Ints, target: Ints, start: int, stop: int) -> None:
        self._state[_START] = start  # inline Thumb takes four arguments at most
        biquad(source, target, stop, self._state)


@micropython.viper
def biquad(source: ptr16, target: ptr16, stop: int, state: ptr32) -> object:
    # Headroom: values are below 2^14, and the magnitudes of a stable section's coefficients
    # (gain at most 1) sum to under 7 × 2^14, so the accumulator stays below 1.75 × 2^30.
    i = state[_START]
    x1 = state[0] - _ZERO
    x2 = state[1] - _ZERO
    y1 = state[2] - _ZERO
    y2 = state[3] - _ZERO
    acc = state[4]
    b0 = state[5] - _ZERO
    b1 = state[6] - _ZERO
    b2 = state[7] - _ZERO
    a1 = state[8] - _ZERO
    a2 = state[9] - _ZERO
    while i < stop:
        x = source[i] - _ZERO
        acc += b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2
        x2 = x1
        x1 = x
        y2 = y1
        y1 = acc >> 14
        acc &= _ONE - 1  # Carry the remainder, or a filter with poles near 1 would never settle.
        if y1 > _LIMIT:
            y1 = _LIMIT
        elif y1 < -_LIMIT:
            y1 = -_LIMIT
        target[i] = y1 + _ZERO
        i += 1
    state[0] = x1 + _ZERO
    state[1] = x2 + _ZERO
    state[2] = y1 + _ZERO
    state[3] = y2 + _ZERO
    state[4] = acc


try:  # on ARM this takes over, and the heap that the portable one held is freed
    from vitalband.dsp.filters_thumb import biquad  # type: ignore[assignment, unused-ignore]
except (ImportError, SyntaxError):
    pass
