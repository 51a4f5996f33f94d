"""Cuts a solenoid's steps out of a deflation, whether or not a bleed runs between them.

After a step the air warms and the pressure regains a third of the fall, fast enough to pass for a
pulse. So the cut takes in the start of that rebound.
"""

from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmin, fill
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import MMHG, RATE
from vitalband.types import Ints

_FAST = const(80)  # counts in two samples: 10 mmHg a second
# Falls below the last beat's foot, set on the pneumatic model. No public recording has a sure one.
_SURE, _LIKELY = 5 * MMHG, 2 * MMHG
_LONGEST = RATE
_CLOSEST = RATE * 9 // 4  # cutting steps that come more often would leave too few beats
_REBOUND = RATE * 2 // 5


def cut_steps(pressure: Ints) -> "list[tuple[int, int]]":
    """Level each step in place, and raise what follows to join it. Returns starts and stops."""
    cuts = _find(pressure)
    if len(cuts) > 2 and median(b[0] - a[0] for a, b in zip(cuts, cuts[1:])) < _CLOSEST:
        return []
    for start, stop in cuts:
        level = pressure[start - 1]
        fill(pressure, start, stop, level)
        _raise(pressure, stop, len(pressure), max(level - pressure[stop], 0))
    return cuts


def _find(x: Ints) -> "list[tuple[int, int]]":
    """Every likely step with its rebound, provided that one of them is sure."""
    last = len(x) - 1
    steps: "list[tuple[int, int]]" = []
    sure = False
    stop = 1
    while stop < last:
        start = _first(x, stop, last, 1)
        stop = _first(x, start, last, 0)
        end = min(stop + _REBOUND, last)
        foot = x[argmin(x, max(start - RATE, 0), start)]
        if foot - x[stop] < _LIKELY or stop - start > _LONGEST:
            continue
        # A dump or a turn of a hand valve goes on falling, and a jolt comes all the way back.
        if end < last and foot - x[stop] >= _SURE and x[stop] <= x[end] <= foot - _LIKELY:
            sure = True
        if steps and start <= steps[-1][1]:
            start = steps.pop()[0]
        steps.append((start, end))
    return steps if sure else []


@micropython.viper
def _first(x: ptr16, start: int, stop: int, fast: int) -> int:
    # The first sample that falls fast, or with `fast` 0 the first that does not.
    while start < stop and (1 if x[start - 1] - x[start + 1] > _FAST else 0) != fast:
        start += 1
    return start


@micropython.viper
def _raise(x: ptr16, start: int, stop: int, by: int) -> object:
    while start < stop:
        value = x[start] + by
        x[start] = value if value < 0xFFFF else 0xFFFF
        start += 1
