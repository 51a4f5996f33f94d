"""The footswitches' part of a measurement: joins each heel to its toe, and logs the walk."""

from vitalband.device.boards import pico
from vitalband.device.measurement import Cancelled, Measurement
from vitalband.drivers.footswitch import DEBOUNCE_MS, Footswitches
from vitalband.signals.gait.walk import LEFT, RIGHT, Walk

PINS = (pico.LEFT_HEEL, pico.LEFT_TOE, pico.RIGHT_HEEL, pico.RIGHT_TOE)
SWITCHES = ("left heel", "left toe", "right heel", "right toe")
POLL_MS = 200

_FIRST_STEP_MS = 30_000
_STUCK_AFTER = 3  # a switch is stuck if its neighbour closes this often while it stays closed


class _Soles:
    """Joins heel and toe: a foot is down while either is closed, unless that one is stuck."""

    def __init__(self, walk: Walk) -> None:
        self.closings = [0] * 4
        self._walk = walk
        self._closed = [False] * 4
        self._neighbour_closings = [0] * 4

    def take(self, ms: int, switch: int, closed: bool) -> None:
        if closed == self._closed[switch]:
            return
        self._closed[switch] = closed
        self._neighbour_closings[switch] = 0
        if ms < DEBOUNCE_MS:
            ms = 0  # the levels at the start
        if closed:
            self.closings[switch] += 1
            self._neighbour_closings[switch ^ 1] += 1
        stuck = self._neighbour_closings[switch ^ 1] >= _STUCK_AFTER
        neighbour = self._closed[switch ^ 1] and not stuck
        foot = RIGHT if switch & 2 else LEFT
        feet = self._walk.feet | foot if closed or neighbour else self._walk.feet & ~foot
        if feet != self._walk.feet:
            self._walk.add(ms, feet)

    def failed(self) -> "list[int]":
        """The switches that closed under two thirds as often as their neighbour."""
        return [i for i in range(4) if 3 * self.closings[i] < 2 * self.closings[i ^ 1]]


def capture(run: Measurement, walk: Walk, seconds: int) -> "list[str]":
    """Returns the names of the switches that failed."""
    soles = _Soles(walk)
    switches = Footswitches(PINS)
    try:
        _follow(run, switches, soles, walk, seconds * 1000)
    except Cancelled:
        pass
    finally:
        switches.close()
        switches.drain(soles.take)
        failed = soles.failed()
        walk.finish(switches.elapsed(), sum(RIGHT if i & 2 else LEFT for i in failed))
        run.lost = switches.lost
    return [SWITCHES[i] for i in failed if not i & 1 or soles.closings[i]]  # toes are optional


def _follow(
    run: Measurement, switches: Footswitches, soles: _Soles, walk: Walk, limit: int
) -> None:
    take = soles.take  # binding it allocates
    while (elapsed := switches.elapsed()) < limit and not walk.full:
        if elapsed > _FIRST_STEP_MS and not any(soles.closings):
            return
        run.progress("walking", 100 * elapsed // limit)
        run.wait(min(POLL_MS, limit - elapsed))
        switches.drain(take)
        run.sampled(walk.words, walk.count)
