"""Raises the pressure at the same rate with any pump, by finding the effort that it needs."""

from vitalband.device.kinds.cuff.capture import Capture
from vitalband.device.kinds.cuff.safety import SLACK, Guard
from vitalband.drivers.pneumatics import FULL
from vitalband.signals.cuff.units import MMHG, RATE

_RISE = 20 * MMHG // RATE  # a sample: 20 mmHg/s, as the recorded monitors do
_LEAD = 6 * MMHG  # that the pressure may gain on that rate: more than ripple and a pulse
_STARTS = FULL * 3 // 4  # a duty at which any motor starts; less effort is given in bursts of it
_MIN = FULL // 32


class Pump:
    def __init__(self, capture: Capture, guard: Guard) -> None:
        self._capture = capture
        self._guard = guard
        self._effort = FULL // 10  # the mean duty; this one suits the strongest pump

    def raise_to(self, target: int) -> None:
        """Leaves the pump off and the valve shut."""
        capture, guard, effort = self._capture, self._guard, self._effort
        allowed = capture.pressure + _LEAD
        owed = _STARTS
        while (pressure := capture.pressure) < target:
            allowed = min(allowed + _RISE, pressure + _LEAD)
            duty = effort if effort > _STARTS else _STARTS
            if pressure > allowed:
                effort = max(effort - effort // 16, _MIN)
                guard.coast()
            else:
                # Slowly once the cuff is taut, or a blocked sensor would make the pump race.
                effort = min(effort + effort // (256 if pressure > SLACK else 20), FULL)
                owed += effort
                if owed >= duty:
                    owed = min(owed - duty, _STARTS)
                    guard.drive(duty, FULL)
                else:
                    guard.coast()
            capture.sample()
        guard.drive(0, FULL)
        self._effort = effort
