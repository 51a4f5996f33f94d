"""Samples the cuff evenly, through the guard, and keeps the log."""

import gc
import time

from vitalband.device.cuff.safety import CYCLE_MS, Guard
from vitalband.drivers.mprls import Mprls
from vitalband.dsp.vector import filled, total
from vitalband.dsp.viper import Ints, const, micropython, ptr16
from vitalband.signals.cuff.units import MMHG, RATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_PERIOD_MS = 1000 // RATE
_CONVERSION_MS = 6
_STEP = RATE // 2  # samples between the controller's decisions
_WINDOW = 3 * _STEP  # holds a whole beat down to 40 a minute
_UPSTROKE = const(10)  # samples
_NO_CEILING = 1000 * MMHG


class Capture:
    def __init__(self, sensor: Mprls, wait: "Callable[[int], None]") -> None:
        """Zeroes the sensor, so the cuff must be vented."""
        self.raw = filled(CYCLE_MS // _PERIOD_MS)
        self.count = self.lost = self.pressure = 0
        self._sensor = sensor
        self._wait = wait
        zero = 0
        for _ in range(_STEP):
            wait(_PERIOD_MS)
            reading = sensor.read()
            sensor.check_vented(reading)
            zero += reading
        self._zero = zero // _STEP

    def start(self, guard: Guard) -> None:
        self._guard = guard
        self._due = self._read_at = time.ticks_ms()

    def step(self, ceiling: int = _NO_CEILING) -> None:
        """Sample for half a second, or until the pressure reaches the ceiling."""
        raw = self.raw
        for _ in range(_STEP):
            now = time.ticks_ms()
            self._due = time.ticks_add(self._due, _PERIOD_MS)
            converting = _CONVERSION_MS - time.ticks_diff(now, self._read_at)
            self._wait(max(time.ticks_diff(self._due, now), converting))
            self.pressure = pressure = self._sensor.read() - self._zero
            self._read_at = now = time.ticks_ms()
            self._guard.check(pressure, now)
            missed = time.ticks_diff(now, self._due) // _PERIOD_MS
            if missed > 0:  # the reading stands in for them, so that the log keeps time
                self.lost += missed
                self._due = time.ticks_add(self._due, missed * _PERIOD_MS)
                for _ in range(missed):
                    raw[self.count] = max(pressure, 0)
                    self.count += 1
            raw[self.count] = max(pressure, 0)
            self.count += 1
            if pressure >= ceiling:
                return

    def finish(self) -> Ints:
        """The log. The rest of its buffer goes back to the heap, where the analysis needs it."""
        self.raw = self.raw[: self.count]
        gc.collect()
        return self.raw

    def level(self) -> int:
        """The mean of the last three seconds."""
        return int(total(self.raw, self.count - 3 * RATE, self.count) // (3 * RATE))

    def rate(self) -> int:
        """The rise in a second, between two means that each span most of a beat."""
        span = min(_STEP * 3 // 2, self.count // 2)
        stop = self.count
        later = total(self.raw, stop - span, stop)
        earlier = total(self.raw, stop - 2 * span, stop - span)
        return int((later - earlier) * RATE // (span * span))

    def pulse(self) -> int:
        """The height of the last beat or two."""
        return int(_largest_upstroke(self.raw, max(self.count - _WINDOW, _UPSTROKE), self.count))


@micropython.viper
def _largest_upstroke(x: ptr16, start: int, stop: int) -> int:
    # Less the mean rise, which is the pump's or the valve's doing.
    largest = -0x10000
    acc = 0
    i = start
    while i < stop:
        rise = x[i] + x[i - 1] - x[i - _UPSTROKE + 1] - x[i - _UPSTROKE]
        acc += rise
        if rise > largest:
            largest = rise
        i += 1
    return (largest - acc // (stop - start)) >> 1 if stop > start else 0
