"""Samples the cuff evenly, through the guard, and keeps the log."""

import time
from array import array

from vitalband.device.boards import pico
from vitalband.device.kinds.cuff.safety import Guard, rest_due
from vitalband.device.measurement import Measurement
from vitalband.device.system import power
from vitalband.drivers.mprls import DEFAULT_PART, Mprls
from vitalband.dsp.vector import argmin, total
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import RATE

_PERIOD_MS = 1000 // RATE
_CONVERSION_MS = 6
STEP = RATE // 2  # samples between the controller's decisions
_UPSTROKE = const(8)  # samples
PULSE_STEPS = 4  # hold a whole beat down to 40 a minute, and an upstroke to each side


class Capture:
    """`raw` grows as it fills: most cycles take under half of the 120 s that they may."""

    def __init__(self, run: Measurement) -> None:
        """Waits out the cuff's rest, and then zeroes the sensor, so the cuff must be vented."""
        run.progress("resting", 0)
        run.wait(rest_due())
        power.require_charge()
        run.progress("zeroing", 0)
        sensor = Mprls(pico.i2c(), str(run.options.get("cuff_sensor", DEFAULT_PART)).lower())
        zero = taken = 0
        while taken < STEP:
            run.wait(_PERIOD_MS)
            reading = sensor.read()
            if reading is not None:
                sensor.check_vented(reading)
                zero += reading
                taken += 1
        self._run, self._sensor, self._zero = run, sensor, zero // STEP
        self.raw = run.live = array("H")
        self.pressure = 0

    def start(self, guard: Guard) -> None:
        self._guard = guard
        self._due = time.ticks_add(time.ticks_ms(), _PERIOD_MS)  # the next sample

    def sample(self) -> None:
        """Take the next good reading. Most of the load is here, so rare cases are kept apart."""
        due, run, raw = self._due, self._run, self.raw
        run.wait(time.ticks_diff(due, time.ticks_ms()))
        reading = self._sensor.read()
        if reading is None:
            reading = self._retry(due)
        now = time.ticks_ms()
        pressure = reading - self._zero
        self._guard.check(pressure, now)
        late = time.ticks_diff(now, due)
        if late > _PERIOD_MS - _CONVERSION_MS:
            due = self._catch_up(pressure, late)
        raw.append(pressure if pressure > 0 else 0)
        run.count = len(raw)
        self.pressure = pressure
        self._due = time.ticks_add(due, _PERIOD_MS)

    def _retry(self, due: int) -> int:
        reading = None
        while reading is None:
            now = time.ticks_ms()
            self._guard.miss(now)
            due = time.ticks_add(due, _PERIOD_MS)
            self._run.wait(max(time.ticks_diff(due, now), _CONVERSION_MS))
            reading = self._sensor.read()
        return reading

    def _catch_up(self, pressure: int, late: int) -> int:
        """Returns when the late reading counts as taken.

        A straight line stands in for the samples that were missed, so that the log keeps time.
        """
        missed, before = late // _PERIOD_MS, self.pressure
        for i in range(1, missed + 1):
            self.raw.append(max(before + (pressure - before) * i // (missed + 1), 0))
        self._run.lost += missed
        if late % _PERIOD_MS > _PERIOD_MS - _CONVERSION_MS:  # the next would come too soon
            time.sleep_ms(_CONVERSION_MS)
        return time.ticks_add(self._due, missed * _PERIOD_MS)

    def step(self, steps: int = 1) -> None:
        """Sample for so many half seconds."""
        raw = self.raw
        stop = len(raw) + steps * STEP
        while len(raw) < stop:
            self.sample()

    def idle(self, ms: int) -> None:
        """Let time pass to the millisecond, taking the samples that fall due."""
        end = time.ticks_add(time.ticks_ms(), ms)
        while time.ticks_diff(end, self._due) > 0:
            self.sample()
        time.sleep_ms(max(time.ticks_diff(end, time.ticks_ms()), 0))

    def forget_from(self, count: int) -> None:
        self.raw[count:] = array("H")

    def rate(self) -> int:
        """The rise in a second, between two means that each span most of a beat."""
        stop = len(self.raw)
        span = min(STEP * 3 // 2, stop // 2)
        later = total(self.raw, stop - span, stop)
        earlier = total(self.raw, stop - 2 * span, stop - span)
        return int((later - earlier) * RATE // (span * span))

    def lowest(self, ago: int = 0) -> int:
        """The lowest pressure in the 1.5 s up to so many samples ago: the foot of a beat."""
        stop = len(self.raw) - ago
        return int(self.raw[argmin(self.raw, stop - 3 * STEP, stop)])

    def pulse(self) -> int:
        """The height of the last beat or two. The pump must have been off for PULSE_STEPS."""
        stop = len(self.raw)
        return int(_largest_upstroke(self.raw, stop - PULSE_STEPS * STEP, stop))


@micropython.viper
def _largest_upstroke(x: ptr16, start: int, stop: int) -> int:
    # How far a rise exceeds the rises before and after it: blind to the sag and to a valve's step.
    largest = 0
    i = start + _UPSTROKE
    while i + 2 * _UPSTROKE < stop:
        before = x[i] - x[i - _UPSTROKE]
        after = x[i + 2 * _UPSTROKE] - x[i + _UPSTROKE]
        excess = x[i + _UPSTROKE] - x[i] - (before if before > after else after)
        if excess > largest:
            largest = excess
        i += 1
    return largest
