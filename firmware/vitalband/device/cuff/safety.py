"""Every limit on the cuff. Nothing else may drive the pump or the valve.

Leaving the `with` block vents, whatever the cause. If the code hangs inside it, the watchdog
resets the chip, and the gates' pull-downs stop the pump and open the valve.
"""

import time

from machine import WDT

from vitalband import Refusal
from vitalband.device import board, store
from vitalband.drivers.pneumatics import Pneumatics
from vitalband.signals.cuff.units import MMHG

PUMP_LIMIT = 260 * MMHG
VENT_LIMIT = 280 * MMHG
PUMP_MS = 40_000
CYCLE_MS = 120_000
REST_MS = 30_000
WATCHDOG_MS = 1000

# The pressure must follow the pump and the valve: by so much, within so long,
_RISE, _RISE_MS = 2 * MMHG, 1000
_SLACK, _SLACK_RISE_MS = 30 * MMHG, 5000  # a slack cuff fills before it tightens
_FALL, _FALL_MS = 10 * MMHG, 15_000  # more than a leak would give
# and never more than a pulse's height ahead of the fastest honest rise or fall.
_LEAP = 10 * MMHG
_UP_PER_MS, _DOWN_PER_MS = 35 * MMHG // 1000, 10 * MMHG // 1000

_LAST_CYCLE = "cuff"  # on flash, since a reset must not cut the rest short


def rest_due() -> int:
    """Milliseconds until the cuff may inflate again."""
    last, now = store.read(_LAST_CYCLE), time.ticks_ms()
    if not last:
        return 0
    if last["vented"] is None:  # that cycle ended in a reset
        return REST_MS
    rested = time.ticks_diff(now, last["vented"])
    return max(REST_MS - (rested if rested >= 0 else now), 0)  # the ticks restart at power-up


class Guard:
    def __enter__(self) -> "Guard":
        store.write(_LAST_CYCLE, {"vented": None})
        self._began = self._checked = self._moved = time.ticks_ms()
        self._pressure = self._mark = self._slow_up = self._slow_down = self._pumped_ms = 0
        self._pumping = self._venting = False
        self._air = Pneumatics(board.PUMP, board.VALVE)
        self._watchdog = WDT(timeout=WATCHDOG_MS)
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._air.vent()
        board.stop_watchdog()
        store.write(_LAST_CYCLE, {"vented": time.ticks_ms()})

    def drive(self, pump: int, valve: int) -> None:
        if self._pumping != (pump > 0):
            self._pumping = pump > 0
            self._mark, self._moved = self._pressure, self._checked
        self._venting = not valve
        self._air.drive(pump, valve)

    def check(self, pressure: int, now: int) -> None:
        """Take every reading. Only this feeds the watchdog."""
        elapsed = time.ticks_diff(now, self._checked)
        self._pressure, self._checked = pressure, now
        if pressure >= VENT_LIMIT:
            raise Refusal("the pressure passed 280 mmHg: keep still, and check the sensor part")
        if time.ticks_diff(now, self._began) >= CYCLE_MS:
            raise Refusal("the cycle reached its limit of 120 s")

        self._slow_up = min(pressure, self._slow_up + _UP_PER_MS * elapsed)
        self._slow_down = max(pressure, self._slow_down - _DOWN_PER_MS * elapsed)
        if pressure > self._slow_up + _LEAP:
            raise Refusal("the pressure leapt: take the cuff off and look for a kinked hose")
        if pressure < self._slow_down - _LEAP and not self._venting:
            raise Refusal("the pressure dropped: take the cuff off, the hose is loose or kinked")

        if pressure >= self._mark + _RISE if self._pumping else pressure <= self._mark - _FALL:
            self._mark, self._moved = pressure, now
        stalled_ms = time.ticks_diff(now, self._moved)
        if self._pumping:
            self._pumped_ms += elapsed
            if pressure >= PUMP_LIMIT:
                raise Refusal("the pump reached its limit of 260 mmHg")
            if self._pumped_ms >= PUMP_MS:
                raise Refusal("the pump reached its limit of 40 s: look for a leak")
            if stalled_ms >= (_RISE_MS if pressure > _SLACK else _SLACK_RISE_MS):
                raise Refusal("the pressure does not follow the pump: check the hose and the cuff")
        elif stalled_ms >= _FALL_MS:
            raise Refusal("the cuff does not deflate: take it off, the valve is blocked")
        self._watchdog.feed()
