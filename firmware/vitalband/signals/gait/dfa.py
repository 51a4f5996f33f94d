"""Detrended fluctuation analysis (DFA; Peng et al., 1994), exact up to the final logarithms.

Let y be the running sum of the series. In a box of n points, the residual sum of squares of a
fitted line is Σy² − (Σy)²/n − 3T²/(n³ − n), where T = Σ(2t − n − 1)y. Running sums give Σy and T
from their values at the box's two ends. So one pass serves every box size, in linear time.
"""

from vitalband.dsp.fixed import divide
from vitalband.dsp.logarithm import ONE, log2
from vitalband.dsp.vector import total
from vitalband.types import Ints

SLOPE_ONE = 1000  # α is in thousandths

_EIGHTH_OCTAVE = 1483  # 2^(1/8) − 1 in Q14: the spacing of PhysioNet's dfa


class _Box:
    """The current box of one size, and that size's totals so far."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.running_sum = self.double_sum = 0  # Σy and ΣΣy at the box's start
        self.levels = self.tilts = 0  # the totals of (Σy)² and T²
        # Another box that ends at the same index. Python lists would fragment the heap.
        self.next: "_Box | None" = None


def box_sizes(smallest: int, largest: int) -> "list[int]":
    """Sizes evenly spaced on a log scale, so that every scale weighs the same in the fit."""
    sizes: "list[int]" = []
    exact = smallest << 12
    while (size := (exact + 2048) >> 12) <= largest:
        if not sizes or size > sizes[-1]:
            sizes.append(size)
        exact += divide(exact * _EIGHTH_OCTAVE, 1 << 14)
    return sizes


def fluctuations(x: Ints, count: int, sizes: "list[int]") -> "list[int] | None":
    """log2 F(n) for each box size n, or None if a line fits exactly.

    Values after the last whole box are left out.
    """
    mean = total(x, 0, count) // count  # rounding it adds a line to y, which the fits remove
    ending = {size: _Box(size) for size in sizes}  # by the index at which each box ends
    logs = {}
    y = running_sum = double_sum = squares = 0  # y, Σy, ΣΣy and Σy²
    for k in range(1, count + 1):
        y += x[k - 1] - mean
        running_sum += y
        double_sum += running_sum
        squares += y * y
        waiting = ending.pop(k, None)
        while waiting:
            box = waiting
            n, waiting = box.size, box.next
            level = running_sum - box.running_sum
            tilt = (n + 1) * level - 2 * (double_sum - box.double_sum - n * box.running_sum)
            box.levels += level * level
            box.tilts += tilt * tilt
            if k + n <= count:
                box.running_sum, box.double_sum, box.next = (
                    running_sum,
                    double_sum,
                    ending.get(k + n),
                )
                ending[k + n] = box
                continue
            residual = (n * squares - box.levels) * (n * n - 1) - 3 * box.tilts
            if not residual:
                return None
            logs[n] = (log2(residual) - log2(k * n * (n * n - 1))) >> 1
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
