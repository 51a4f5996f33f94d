"""Beats as rows of numbers: their mean, their distances, and which of them to keep."""

from array import array

from vitalband.dsp.statistics import median
from vitalband.dsp.vector import l1_distance
from vitalband.dsp.viper import const, micropython, ptr16, ptr32
from vitalband.types import Ints

_KEPT_PERCENT = const(70)


def typical(rows: "list[Ints]", fewest: int = _KEPT_PERCENT) -> "tuple[list[Ints], Ints]":
    """Drop the row farthest from the mean until 70% are left. Returns those, and their mean.

    Rows that stand far out go on being dropped, down to `fewest` percent.
    """
    width = len(rows[0])
    kept = list(rows)
    sums = array("i", [0] * width)
    mean = array("H", rows[0])
    for row in kept:
        _add(row, 1, sums, width)
    while True:
        _divide(sums, len(kept), mean, width)
        distances = [l1_distance(row, mean, width, 1) for row in kept]
        least = fewest if max(distances) > 2 * median(distances) else _KEPT_PERCENT
        if 100 * (len(kept) - 1) < least * len(rows):
            return kept, mean
        _add(kept.pop(distances.index(max(distances))), -1, sums, width)


@micropython.viper
def _add(row: ptr16, sign: int, sums: ptr32, width: int) -> object:
    # Headroom, here and below: under 2^10 values below 2^16 are summed.
    i = 0
    while i < width:
        sums[i] = sums[i] + sign * row[i]
        i += 1


@micropython.viper
def _divide(sums: ptr32, count: int, mean: ptr16, width: int) -> object:
    i = 0
    while i < width:
        mean[i] = (sums[i] + (count >> 1)) // count
        i += 1
