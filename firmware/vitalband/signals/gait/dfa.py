"""Detrended fluctuation analysis (Peng et al., 1994), exact up to the final logarithms.

Let y be the running sum of the series. What a line leaves unexplained in a box of n points is
Σy² − (Σy)²/n − 3T²/(n³ − n), where T = Σ(2t − n − 1)y. Running sums give Σy and T from their
values at the box's two ends, so one pass serves every box size, in time linear in the length.
"""

from vitalband.dsp.fixed import divide
from vitalband.dsp.logarithm import ONE, log2
from vitalband.dsp.viper import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SLOPE_ONE = 1000

_EIGHTH_OCTAVE = 71468  # 2^(1/8) in Q16: the spacing of PhysioNet's dfa


def box_sizes(smallest: int, largest: int) -> "list[int]":
    """Evenly spaced in the logarithm, so that every scale weighs the same in the fit."""
    sizes: "list[int]" = []
    exact = smallest << 12
    while (size := (exact + 2048) >> 12) <= largest:
        if size not in sizes:
            sizes.append(size)
        exact = divide(exact * _EIGHTH_OCTAVE, 1 << 16)
    return sizes


def fluctuations(x: Ints, count: int, sizes: "list[int]") -> "list[int] | None":
    """log2 F(n) for each size, or None if a line fits exactly. Boxes leave out the remainder."""
    mean = sum(memoryview(x)[:count]) // count  # its rounding adds a line, which the fits remove
    # Each size waits for the end of its box with both running sums at the box's start, its totals
    # of (Σy)² and T², and the next size to end there: a chain, since lists would churn the heap.
    ending: "dict[int, Any]" = {size: [size, 0, 0, 0, 0, None] for size in sizes}
    logs = {}
    y = once = twice = squares = 0
    for k in range(1, count + 1):
        y += x[k - 1] - mean
        once += y
        twice += once
        squares += y * y
        waiting = ending.pop(k, None)
        while box := waiting:
            n, once_before, twice_before, levels, tilts, waiting = box
            level = once - once_before
            tilt = (n + 1) * level - 2 * (twice - twice_before - n * once_before)
            levels += level * level
            tilts += tilt * tilt
            if k + n <= count:
                box[1], box[2], box[3], box[4] = once, twice, levels, tilts
                box[5] = ending.get(k + n)
                ending[k + n] = box
                continue
            unexplained = (n * squares - levels) * (n * n - 1) - 3 * tilts
            if not unexplained:
                return None
            logs[n] = (log2(unexplained) - log2(k * n * (n * n - 1))) >> 1
    return [logs[size] for size in sizes]


def exponent(x: Ints, count: int, sizes: "list[int]") -> "int | None":
    """α, the least-squares slope of log F against log n, in thousandths."""
    heights = fluctuations(x, count, sizes)
    if heights is None:
        return None
    scales = [log2(size) for size in sizes]
    middle = divide(sum(scales), len(scales))
    level = divide(sum(heights), len(heights))
    rise = sum((s - middle) * (h - level) // ONE for s, h in zip(scales, heights))
    run = sum((s - middle) ** 2 // ONE for s in scales)
    return divide(SLOPE_ONE * rise, run)
