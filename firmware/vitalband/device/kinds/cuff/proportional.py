"""Lets the cuff down by 3 mmHg a second through a proportional valve."""

from vitalband.drivers.pneumatics import FULL
from vitalband.dsp.fixed import clamp
from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG, RATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.kinds.cuff.capture import Capture
    from vitalband.device.kinds.cuff.safety import Guard

_SUDDEN = (
    "the valve opened all at once: if it is an on/off solenoid, set cuff_valve=stepwise. "
    "If not, take the cuff off: its hose is off or kinked, or its valve has lost power"
)

_FALL = 3 * MMHG  # a second

# The duty changes by shares of itself, so one tuning fits any opening point.
# These were tuned on the model's smallest and largest cuff.
_SEARCH_SHARE = 160  # 30% a second
_FOUND, _FOUND_IN = 3 * MMHG, RATE * 3 // 10  # a fall within so many samples
_SUDDEN_FALL = 60 * MMHG // RATE  # in one sample
_BACK_OFF_SHARE = 8
_GAIN_SHARE = 200 * MMHG  # half a percent for each mmHg/s of error
_MIN_DUTY = FULL // 16


class Valve:
    def __init__(self, capture: "Capture", guard: "Guard") -> None:
        """Finds where the valve opens, by lowering the duty until the pressure falls."""
        self._capture, self._guard = capture, guard
        duty, before = FULL, capture.pressure
        while duty > _MIN_DUTY and capture.lowest(_FOUND_IN) - capture.pressure < _FOUND:
            duty -= duty // _SEARCH_SHARE
            guard.drive(0, duty)
            before = capture.pressure
            capture.sample()
        if before - capture.pressure > _SUDDEN_FALL:
            raise Refusal("cuff_wrong_valve", _SUDDEN)
        self._duty = min(duty + duty // _BACK_OFF_SHARE, FULL)
        guard.drive(0, FULL)
        capture.step()

    def adjust(self) -> None:
        error = clamp(_FALL + self._capture.rate(), -2 * _FALL, _FALL)
        self._duty = clamp(self._duty - self._duty * error // _GAIN_SHARE, _MIN_DUTY, FULL)
        self._guard.drive(0, self._duty)
