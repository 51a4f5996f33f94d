"""Inflates until the pulse fades, deflates steadily until it fades again, and vents."""

from vitalband import Refusal
from vitalband.device.cuff.capture import Capture
from vitalband.device.cuff.safety import Guard
from vitalband.drivers.pneumatics import FULL
from vitalband.dsp.fixed import clamp
from vitalband.signals.cuff.units import MMHG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_RISE, _FALL = 11 * MMHG, 3 * MMHG  # a second
_GRIP = 35 * MMHG  # the cuff reads no pulse below this
_LOWEST_TOP = 110 * MMHG
_BLIND_TOP = 170 * MMHG  # where no pulse shows on the way up
_MARGIN = 10 * MMHG
_HIGHER = 50 * MMHG
_TOP = 240 * MMHG  # a fault takes a second to show, and the pump must still stop by 260
_EMPTY = 10 * MMHG
_FAINTEST = MMHG * 3 // 10  # pulse
_PAST = 30 * MMHG  # this far below the strongest pulse, it must have shown again
_TEST_PRESSURE, _TEST_S = 100 * MMHG, 5


class Cycle:
    def __init__(
        self, capture: Capture, guard: Guard, progress: "Callable[[str, int], None]"
    ) -> None:
        self._capture = capture
        self._guard = guard
        self._progress = progress
        self._pump = FULL // 2
        self._strongest = self._strongest_at = 0  # pulse on the way up, and its pressure
        capture.start(guard)

    def measure(self) -> None:
        top = self._inflate(_LOWEST_TOP, _TOP)
        if not self._deflate(may_go_higher=top < _TOP):
            top = min(top + _HIGHER, _TOP)
            self._inflate(top, top)
            self._deflate(may_go_higher=False)
        self._vent()

    def leak(self) -> int:
        """The pressure lost in a minute, with the valve shut."""
        self._inflate(_TEST_PRESSURE, _TEST_PRESSURE)
        self._guard.drive(0, FULL)
        for _ in range(6):  # the air cools and the fabric stretches
            self._capture.step()
        before = self._capture.level()
        for _ in range(2 * _TEST_S):
            self._capture.step()
        lost = before - self._capture.level()
        self._vent()
        return lost * 60 // _TEST_S

    def _inflate(self, at_least: int, at_most: int) -> int:
        """Up to a little above where the pulse fades, within these bounds."""
        capture = self._capture
        target = at_most
        gripping = 0  # steps
        while capture.pressure < target:
            self._guard.drive(self._pump, FULL)
            capture.step(target)
            self._progress("inflating", 25 * capture.pressure // _TOP)
            gripping = gripping + 1 if capture.pressure > _GRIP else 0
            if gripping < 4:
                continue
            # Gently, or the pump's own changes would look like a pulse.
            change = clamp((_RISE - capture.rate()) * 3, -2500, 2500)
            self._pump = clamp(self._pump + change, FULL // 5, FULL)
            pulse = capture.pulse()
            if pulse > self._strongest:
                self._strongest, self._strongest_at = pulse, capture.pressure
            if self._strongest > _FAINTEST:
                faded = pulse * 100 < self._strongest * 40
            else:
                faded = capture.pressure > _BLIND_TOP
            if faded:
                target = min(target, max(capture.pressure + _MARGIN, at_least))
        return capture.pressure

    def _deflate(self, may_go_higher: bool) -> bool:
        """False, early, if the pulse was already strong at the top."""
        capture = self._capture
        top = capture.pressure
        valve = FULL
        self._guard.drive(0, valve)
        for _ in range(3):
            capture.step()
        pulses = []
        peak = 0
        flowing = False
        while capture.pressure > _GRIP:
            fall = -capture.rate()
            flowing = flowing or (fall > _FALL // 3 and valve < FULL)
            # A valve does nothing over the first part of its range, so cross that quickly.
            valve = clamp(valve - ((_FALL - fall) * 2 // 3 if flowing else 1800), FULL // 8, FULL)
            self._guard.drive(0, valve)
            capture.step()
            self._progress("deflating", 25 + 70 * max(top - capture.pressure, 0) // (top - _GRIP))
            pulses.append(capture.pulse())
            if len(pulses) < 7:
                continue
            peak = max(peak, min(pulses[-1], pulses[-7]))  # a jolt does not last that long
            if (
                peak < _FAINTEST < self._strongest // 2
                and capture.pressure < self._strongest_at - _PAST
            ):
                raise Refusal("the pulse vanished: take the cuff off and look for a kinked hose")
            if peak < max(_FAINTEST, self._strongest // 2):
                continue
            percent = 100 * max(pulses[-3:]) // peak
            if may_go_higher and percent < 85 and min(pulses[:4]) * 100 > peak * 45:
                return False
            if percent < 50:
                break
        return True

    def _vent(self) -> None:
        self._guard.drive(0, 0)
        self._progress("venting", 95)
        while self._capture.pressure > _EMPTY:
            self._capture.step()
