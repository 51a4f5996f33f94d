"""Detrended fluctuation analysis (Peng et al., 1994), exact up to the final logarithms.

Let y be the running sum of the series. What a line leaves unexplained in a box of n points is
Σy² − (Σy)²/n − 3T²/(n³ − n), where T = Σ(2t − n − 1)y. Running sums give Σy and T from their
values at the box's two ends, so one pass serves every box size, in time linear in the length.
"""

from vitalband.dsp.fixed import divide
from vitalband.dsp.logarithm import ONE, log2
from vitalband.dsp.vector import total
from vitalband.types import Ints

SLOPE_ONE = 1000

_EIGHTH_OCTAVE = 1483  # 2^(1/8) − 1 in Q14: the spacing of PhysioNet's dfa


class _Box:
    """The current box of one size, and that size's totals so far."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.once = self.twice = 0  # the two running sums at the box's start
        self.levels = self.tilts = 0  # the totals of (Σy)² and T²
        # Another box with the same end: a linked list, since Python lists would churn the heap.
        self.next: "_Box | None" = None


def box_sizes(smallest: int, largest: int) -> "list[int]":
    """Evenly spaced in the logarithm, so that every scale weighs the same in the fit."""
    sizes: "list[int]" = []
    exact = smallest << 12
    while (size := (exact + 2048) >> 12) <= largest:
        if not sizes or size > sizes[-1]:
            sizes.append(size)
        exact += divide(exact * _EIGHTH_OCTAVE, 1 << 14)
    return sizes


def fluctuations(x: Ints, count: int, sizes: "list[int]") -> "list[int] | None":
    """log2 F(n) for each size, or None if a line fits exactly. Boxes leave out the remainder."""
    mean = total(x, 0, count) // count  # its rounding adds a line, which the fits remove
    ending = {size: _Box(size) for size in sizes}  # by the index at which each box ends
    logs = {}
    y = once = twice = squares = 0  # y, Σy, ΣΣy and Σy²
    for k in range(1, count + 1):
        y += x[k - 1] - mean
        once += y
        twice += once
        squares += y * y
        waiting = ending.pop(k, None)
        while box := waiting:
            n, waiting = box.size, box.next
            level = once - box.once
            tilt = (n + 1) * level - 2 * (twice - box.twice - n * box.once)
            box.levels += level * level
            box.tilts += tilt * tilt
            if k + n <= count:
                box.once, box.twice, box.next = once, twice, ending.get(k + n)
                ending[k + n] = box
                continue
            unexplained = (n * squares - box.levels) * (n * n - 1) - 3 * box.tilts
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
