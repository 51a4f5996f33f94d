"""Captures a walk from the footswitches. Also their self-test."""

from vitalband.device.boards import pico
from vitalband.device.measurement import Cancelled, Measurement
from vitalband.drivers.footswitch import DEBOUNCE_MS, Footswitches
from vitalband.refusals import Refusal
from vitalband.signals.gait.walk import LEFT, RIGHT, Walk

_PINS = (pico.LEFT_HEEL, pico.LEFT_TOE, pico.RIGHT_HEEL, pico.RIGHT_TOE)
_SWITCHES = ("left heel", "left toe", "right heel", "right toe")  # switches 0 to 3
_POLL_MS = 200
_HEELS = (0, 2)
_FIRST_STEP_TIMEOUT_MS = 30_000
_CHECK_MS = 3000  # time for a step with each foot
_STUCK_AFTER = 3  # a switch is stuck if its neighbour closes this often while it stays closed


class _Feet:
    """A foot is down while its heel or toe switch is closed, unless that switch is stuck.

    A switch's neighbour is the other one under the same foot, which is `switch ^ 1`.
    """

    def __init__(self, walk: Walk) -> None:
        self.closings = [0] * 4
        self.steps = 0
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
        foot = _foot_of(switch)
        down = self._walk.feet | foot if closed or neighbour else self._walk.feet & ~foot
        if down != self._walk.feet:
            if ms and down & foot:
                self.steps += 1
            self._walk.add(ms, down)

    def failed(self) -> "list[int]":
        """The switches that closed under two thirds as often as their neighbour."""
        return [i for i in range(4) if 3 * self.closings[i] < 2 * self.closings[i ^ 1]]


def record(measurement: Measurement, walk: Walk, seconds: int) -> "list[str]":
    """Fills `walk`, and returns the names of the switches that failed."""
    feet = _Feet(walk)
    switches = Footswitches(_PINS)
    try:
        _follow(measurement, switches, feet, walk, seconds * 1000)
    except Cancelled:
        pass
    finally:
        switches.close()
        switches.drain(feet.take)
        failed = feet.failed()
        walk.finish(switches.elapsed(), sum(_foot_of(switch) for switch in failed))
        measurement.lost = switches.lost
    # A toe switch is optional, so one that never closed has not failed.
    return [_SWITCHES[switch] for switch in failed if switch in _HEELS or feet.closings[switch]]


def check(measurement: Measurement) -> str:
    """Lists the closed switches. An open switch looks the same as a missing one."""
    switches = Footswitches(_PINS)
    closed = [False] * 4

    def take(ms: int, switch: int, now_closed: bool) -> None:
        closed[switch] |= now_closed

    try:
        for _ in range(_CHECK_MS // _POLL_MS):
            measurement.wait(_POLL_MS)
            switches.drain(take)
    finally:
        switches.close()
    if not any(closed):
        raise Refusal(
            "gait_no_steps",
            "no footswitch is closed: stand on them and try again, or check their leads",
        )
    return "closed: " + ", ".join(name for name, found in zip(_SWITCHES, closed) if found)


def _foot_of(switch: int) -> int:
    return RIGHT if switch >= 2 else LEFT


def _follow(
    measurement: Measurement, switches: Footswitches, feet: _Feet, walk: Walk, limit_ms: int
) -> None:
    take = feet.take  # binding a method allocates, so it is done once
    while (elapsed := switches.elapsed()) < limit_ms and not walk.full:
        if elapsed > _FIRST_STEP_TIMEOUT_MS and not any(feet.closings):
            return
        measurement.progress("walking", 100 * elapsed // limit_ms)
        measurement.wait(min(_POLL_MS, limit_ms - elapsed))
        switches.drain(take)
        measurement.sampled(walk.words, walk.count)
        measurement.number = feet.steps
