"""Samples the cuff's pressure at an even rate, and passes every sample through the guard."""

import time
from array import array

from vitalband.device.boards import pico
from vitalband.device.kinds.cuff.safety import Guard, rest_due
from vitalband.device.measurement import Measurement
from vitalband.device.system import power
from vitalband.drivers.mprls import Mprls
from vitalband.dsp.vector import argmin, total
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.units import MMHG, RATE

_PERIOD_MS = 1000 // RATE
_CONVERSION_MS = 6
STEP = RATE // 2  # samples between two decisions of the controller
_UPSTROKE_SAMPLES = const(8)  # samples
# So many steps hold a whole beat at 40 beats a minute, and an upstroke on each side of it.
PULSE_STEPS = 4


class Capture:
    """`raw` grows as it fills, because most cycles take under half of their limit of 120 s."""

    def __init__(self, measurement: Measurement) -> None:
        """Waits until the cuff has rested, and then zeroes the sensor. The cuff must be vented."""
        measurement.progress("resting", 0)
        measurement.wait(rest_due())
        power.require_charge()
        measurement.progress("zeroing", 0)
        sensor = Mprls(pico.i2c(), measurement.settings["cuff_sensor"])
        zero = taken = 0
        while taken < STEP:
            measurement.wait(_PERIOD_MS)
            reading = sensor.read()
            if reading is not None:
                sensor.check_vented(reading)
                zero += reading
                taken += 1
        self._measurement, self._sensor, self._zero = measurement, sensor, zero // STEP
        self.raw = measurement.live = array("H")
        self.pressure = 0

    def start(self, guard: Guard) -> None:
        self._guard = guard
        self._due = time.ticks_add(time.ticks_ms(), _PERIOD_MS)  # the next sample

    def sample(self) -> None:
        """Take the next good reading.

        This runs 50 times a second, so it is split into small methods. MicroPython allocates a
        frame of over 11 words on the heap, which is slow when the heap is fragmented.
        """
        now = time.ticks_ms()
        wait_ms = time.ticks_diff(self._due, now)
        self._measurement.wait(wait_ms)
        reading = self._sensor.read()
        if reading is None:
            reading = self._retry(self._due)
        self._accept(reading - self._zero)

    def _accept(self, pressure: int) -> None:
        now = time.ticks_ms()
        self._guard.check(pressure, now)
        late = time.ticks_diff(now, self._due)
        if late > _PERIOD_MS - _CONVERSION_MS:
            self._due = self._catch_up(pressure, late)
        self.raw.append(pressure if pressure > 0 else 0)
        self._measurement.count = len(self.raw)
        self._measurement.number = self.raw[-1] // MMHG
        self.pressure = pressure
        self._due = time.ticks_add(self._due, _PERIOD_MS)

    def _retry(self, due: int) -> int:
        reading = None
        while reading is None:
            now = time.ticks_ms()
            self._guard.miss(now)
            due = time.ticks_add(due, _PERIOD_MS)
            self._measurement.wait(max(time.ticks_diff(due, now), _CONVERSION_MS))
            reading = self._sensor.read()
        return reading

    def _catch_up(self, pressure: int, late: int) -> int:
        """Returns the time at which the late reading counts as taken.

        The missed samples are interpolated linearly, so that the later ones keep their times.
        """
        missed, before = late // _PERIOD_MS, self.pressure
        for i in range(1, missed + 1):
            self.raw.append(max(before + (pressure - before) * i // (missed + 1), 0))
        self._measurement.lost += missed
        if late % _PERIOD_MS > _PERIOD_MS - _CONVERSION_MS:  # the sensor needs time to convert
            time.sleep_ms(_CONVERSION_MS)
        return time.ticks_add(self._due, missed * _PERIOD_MS)

    def step(self, steps: int = 1) -> None:
        """Sample for so many half seconds."""
        raw = self.raw
        stop = len(raw) + steps * STEP
        while len(raw) < stop:
            self.sample()

    def idle(self, ms: int) -> None:
        """Wait exactly this long, and take the samples that are due meanwhile."""
        end = time.ticks_add(time.ticks_ms(), ms)
        while time.ticks_diff(end, self._due) > 0:
            self.sample()
        time.sleep_ms(max(time.ticks_diff(end, time.ticks_ms()), 0))

    def truncate(self, count: int) -> None:
        self.raw[count:] = array("H")

    def rate(self) -> int:
        """The rise in counts a second, between two means that each span most of a beat."""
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
    # How far a rise exceeds the rises just before and after it. The cuff's slow settling and a
    # valve's step do not affect this.
    largest = 0
    i = start + _UPSTROKE_SAMPLES
    while i + 2 * _UPSTROKE_SAMPLES < stop:
        before = x[i] - x[i - _UPSTROKE_SAMPLES]
        after = x[i + 2 * _UPSTROKE_SAMPLES] - x[i + _UPSTROKE_SAMPLES]
        excess = x[i + _UPSTROKE_SAMPLES] - x[i] - (before if before > after else after)
        if excess > largest:
            largest = excess
        i += 1
    return largest
