"""Every limit on the cuff. Nothing else may drive the pump or the valve.

Leaving the `with` block vents, whatever the cause. If the code hangs inside it, the watchdog
resets the chip, and the gates' pull-downs stop the pump and open the valve.
"""

import time

from machine import WDT

from vitalband.device.boards import pico
from vitalband.device.storage import documents
from vitalband.drivers.pneumatics import FULL, Pneumatics
from vitalband.refusals import Cause, Refusal
from vitalband.signals.cuff.units import MMHG

PUMP_LIMIT = 260 * MMHG
VENT_LIMIT = 280 * MMHG
PUMP_MS = 40_000
CYCLE_MS = 120_000
REST_MS = 30_000
WATCHDOG_MS = 1000

# The pressure must follow the pump and the valve: it must change by so much within so long.
_RISE, _RISE_MS = MMHG, 1800  # the strongest pump needs longer to reach the limit from SLACK
_FALL, _FALL_MS = 10 * MMHG, 15_000  # more than a leak would give
SLACK = 20 * MMHG  # a cuff fills before it tightens, so below this, time counts at full duty
# A true pressure is never further ahead of the fastest rise or fall than a pulse and a burst add.
_LEAP = 12 * MMHG
_UP_PER_MS, _DOWN_PER_MS = 35 * MMHG // 1000, 15 * MMHG // 1000
_OPEN_MS = 100  # a fall can still show this long after the valve has shut
# To name a fault's cause: a working sensor's reading moves by _NOISE within one burst of the pump,
# or within one heartbeat while the pump is off.
_NOISE, _BURST_MS, _BEAT_MS = MMHG // 4, 400, 3000

_TOO_LONG = "the cycle reached its limit of 120 s: the cuff empties too slowly"
_DROPPED = (
    "the pressure dropped: take the cuff off. "
    "Its hose is off or kinked, or its valve has lost power"
)
_SOLENOID = ". If that is an on/off solenoid, set cuff_valve=stepwise"  # it opens all at once
_LAST_CYCLE = "cuff"  # a document on flash, because a reset must not shorten the rest


def rest_due() -> int:
    """Milliseconds until the cuff may inflate again."""
    last, now = documents.read(_LAST_CYCLE), time.ticks_ms()
    if not last:
        return 0
    if last["vented"] is None:  # that cycle ended in a reset
        return REST_MS
    rested = time.ticks_diff(now, last["vented"])
    return max(REST_MS - (rested if rested >= 0 else now), 0)  # the ticks restart at power-up


class Guard:
    def __init__(self, hold_ms: int = _FALL_MS) -> None:
        """`hold_ms` is how long the pressure may stay level with the pump off."""
        self._hold_ms = hold_ms

    def __enter__(self) -> "Guard":
        documents.write(_LAST_CYCLE, {"vented": None})
        self._began = time.ticks_ms()
        self._checked = self._opened = self._moved = 0  # ms into the cycle
        self._pressure = self._slow_up = self._slow_down = self._mark = self._still_at = 0
        self._pumped_ms = self._stalled_ms = self._pump = self._valve = 0
        self._inflating = False
        self._air = Pneumatics(pico.PUMP, pico.VALVE)
        self._watchdog = WDT(timeout=WATCHDOG_MS)
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._air.vent()
        pico.stop_watchdog()
        documents.write(_LAST_CYCLE, {"vented": time.ticks_ms()})

    def drive(self, pump: int, valve: int) -> None:
        if self._inflating != (pump > 0):
            self._inflating = pump > 0
            self._mark, self._stalled_ms = self._pressure, 0
        if not self._valve:
            self._opened = time.ticks_diff(time.ticks_ms(), self._began)
        self._pump, self._valve = pump, valve
        self._air.drive(pump, valve)

    def coast(self) -> None:
        """Stop the motor until the next `drive`. The limits on an inflation keep counting."""
        self._pump = 0
        self._air.drive(0, self._valve)

    def miss(self, now: int) -> None:
        """Call this for every failed reading. The pump never runs without a pressure."""
        self._air.drive(0, self._valve)
        if time.ticks_diff(now, self._began) >= CYCLE_MS:
            raise Refusal("cuff_too_slow", _TOO_LONG)

    def check(self, pressure: int, now: int) -> None:
        """Call this for every good reading. Only this feeds the watchdog."""
        age = time.ticks_diff(now, self._began)
        elapsed = age - self._checked
        self._pressure, self._checked = pressure, age
        if pressure >= VENT_LIMIT:
            raise Refusal(
                "cuff_overpressure",
                "the pressure passed 280 mmHg: keep still, and check the sensor part",
            )
        if age >= CYCLE_MS:
            raise Refusal("cuff_too_slow", _TOO_LONG)
        self._check_slope(pressure, elapsed)
        if not -_NOISE <= pressure - self._still_at <= _NOISE:
            self._still_at, self._moved = pressure, age
        if self._inflating:
            self._check_pump(pressure, elapsed)
        else:
            self._check_valve(pressure, elapsed)
        self._watchdog.feed()

    def _check_slope(self, pressure: int, elapsed: int) -> None:
        up = self._slow_up + _UP_PER_MS * elapsed
        down = self._slow_down - _DOWN_PER_MS * elapsed
        if pressure <= up:
            up = pressure
        elif pressure > up + _LEAP:
            raise Refusal(
                "cuff_hose_fault",
                "the pressure leapt: take the cuff off and look for a kinked hose",
            )
        if pressure >= down or not self._valve or self._checked - self._opened < _OPEN_MS + elapsed:
            down = pressure
        elif pressure < down - _LEAP:
            if self._valve < FULL:
                raise Refusal("cuff_wrong_valve", _DROPPED + _SOLENOID)
            raise Refusal("cuff_hose_fault", _DROPPED)
        self._slow_up, self._slow_down = up, down

    def _check_pump(self, pressure: int, elapsed: int) -> None:
        self._pumped_ms += elapsed
        if pressure >= PUMP_LIMIT:
            raise Refusal("cuff_overpressure", "the pump reached its limit of 260 mmHg")
        if self._pumped_ms >= PUMP_MS:
            raise Refusal(
                "cuff_pump_too_weak",
                "40 s of pumping were not enough: the pump is too weak, or air leaks",
            )
        self._stalled_ms += elapsed if pressure > SLACK else elapsed * self._pump // FULL
        if pressure >= self._mark + _RISE:
            self._mark, self._stalled_ms = pressure, 0
        # If the reading is false, the true pressure must not have had time to reach the limit.
        if self._stalled_ms >= min(_RISE_MS, (PUMP_LIMIT - pressure) // _UP_PER_MS):
            raise Refusal(*self._why_no_rise())

    def _check_valve(self, pressure: int, elapsed: int) -> None:
        self._stalled_ms += elapsed
        if pressure <= self._mark - _FALL:
            self._mark, self._stalled_ms = pressure, 0
        if self._stalled_ms >= self._hold_ms:
            still = self._checked - self._moved > _BEAT_MS
            cause = "the sensor's port or the valve" if still else "the valve"
            raise Refusal(
                "cuff_valve_blocked",
                "the cuff does not deflate: take it off, %s is blocked" % cause,
            )

    def _why_no_rise(self) -> Cause:
        if self._checked - self._moved > _BURST_MS:
            return (
                "cuff_no_airflow",
                "no air is felt: the pump does not turn, or the sensor's port is blocked",
            )
        if self._pressure < SLACK:
            return (
                "cuff_no_pressure",
                "no pressure: the hose is off, the valve does not shut, or the pump has stopped",
            )
        return (
            "cuff_pump_too_weak",
            "the pressure stalls: the pump has stopped or is too weak, or hose or valve leaks",
        )
