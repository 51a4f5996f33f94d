"""Cuts a solenoid valve's steps out of a deflation, with or without a slow leak between them."""

from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmin, fill
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import MMHG, RATE
from vitalband.types import Ints

_FAST_FALL = const(80)  # counts in two samples: 10 mmHg a second
# How far a valve step falls below the last beat's foot. These were set on the pneumatic model.
# No public recording has a certain step.
_CERTAIN_STEP = 5 * MMHG
_LIKELY_STEP = 2 * MMHG
_MAX_STEP_LENGTH = RATE  # samples
_MIN_STEP_SPACING = RATE * 9 // 4  # cutting out more frequent steps would leave too few beats
_REBOUND_LENGTH = RATE * 2 // 5


def cut_steps(pressure: Ints) -> "list[tuple[int, int]]":
    """Flatten each valve step in place, and raise the later samples to join it.

    Returns each cut's start and stop. After a step the air warms, and the pressure regains a third
    of the fall, fast enough to look like a pulse. So a cut includes the start of that rebound.
    """
    cuts = _find_steps(pressure)
    if len(cuts) > 2 and median(b[0] - a[0] for a, b in zip(cuts, cuts[1:])) < _MIN_STEP_SPACING:
        return []
    for start, stop in cuts:
        level = pressure[start - 1]
        fill(pressure, start, stop, level)
        _raise(pressure, stop, len(pressure), max(level - pressure[stop], 0))
    return cuts


def _find_steps(x: Ints) -> "list[tuple[int, int]]":
    """The start and stop of every likely step with its rebound. Empty unless one is certain."""
    last = len(x) - 1
    steps: "list[tuple[int, int]]" = []
    certain = False
    stop = 1
    while stop < last:
        start = _first_falling(x, stop, last, 1)
        stop = _first_falling(x, start, last, 0)
        end = min(stop + _REBOUND_LENGTH, last)
        foot = x[argmin(x, max(start - RATE, 0), start)]
        if foot - x[stop] < _LIKELY_STEP or stop - start > _MAX_STEP_LENGTH:
            continue
        # Venting, or turning a hand valve, keeps the pressure falling. After a jolt it comes all
        # the way back. Only a step recovers in part.
        if (
            end < last
            and foot - x[stop] >= _CERTAIN_STEP
            and x[stop] <= x[end] <= foot - _LIKELY_STEP
        ):
            certain = True
        if steps and start <= steps[-1][1]:
            start = steps.pop()[0]
        steps.append((start, end))
    return steps if certain else []


@micropython.viper
def _first_falling(x: ptr16, start: int, stop: int, fast: int) -> int:
    """The first sample that falls fast or, if `fast` is 0, the first that does not."""
    while start < stop and (1 if x[start - 1] - x[start + 1] > _FAST_FALL else 0) != fast:
        start += 1
    return start


@micropython.viper
def _raise(x: ptr16, start: int, stop: int, by: int) -> object:
    while start < stop:
        value = x[start] + by
        x[start] = value if value < 0xFFFF else 0xFFFF
        start += 1
