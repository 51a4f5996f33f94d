"""Inflates in stages until the pulse fades, deflates until it fades again, and vents.

A pump's ripple is as large as the pulse, and sampling folds it into the pulse's own band, where no
filter can remove it. So the pulse is judged only while the pump is off.
"""

from vitalband.device.kinds.cuff.capture import PULSE_STEPS, Capture
from vitalband.device.kinds.cuff.pump import Pump
from vitalband.device.kinds.cuff.safety import Guard
from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Protocol

    from vitalband.device.measurement import Measurement

    class Valve(Protocol):
        def adjust(self) -> None:
            """Call this every half second."""

    ValveType = Callable[[Capture, Guard], Valve]

GRIP = 35 * MMHG  # the cuff reads no pulse below this
_FIRST_STAGE, _STAGE = 60 * MMHG, 20 * MMHG
_SPIN_DOWN_MS = 200
_LOWEST_TOP = 110 * MMHG
_BLIND_STAGE = 160 * MMHG  # the last, where no pulse shows on the way up
_FADED = 45  # percent of the strongest pulse: just above systolic
_MAX_LOSS = 9  # percent a second: more than the sag and the widest bleed
_MARGIN = 25 * MMHG  # up to half of it goes in the sag
_HIGHER = 50 * MMHG
_TOP = 240 * MMHG  # a fault takes time to show, and the pump must still stop by 260
_EMPTY = 10 * MMHG
_FAINTEST = MMHG * 3 // 10  # pulse
_PAST = 30 * MMHG  # this far below the strongest pulse, it must have shown again


def record(run: "Measurement", valve_type: "ValveType") -> Ints:
    """One whole cycle. The run keeps its log, however it ends."""
    capture = Capture(run)
    try:
        with Guard() as guard:
            Cycle(capture, guard, run.progress).measure(valve_type)
    finally:
        run.keep(capture.raw)
    return capture.raw


class Cycle:
    def __init__(
        self, capture: Capture, guard: Guard, progress: "Callable[[str, int], None]"
    ) -> None:
        self._capture = capture
        self._guard = guard
        self._progress = progress
        self._pump = Pump(capture, guard)
        self._strongest = self._strongest_at = 0  # pulse on the way up, and its pressure
        capture.start(guard)

    def measure(self, valve_type: "ValveType") -> None:
        top = self._find_top()
        # Before the top, so that the search for its opening point does not jolt the deflation.
        valve = valve_type(self._capture, self._guard)
        if not self._deflate(top, valve, may_go_higher=top < _TOP):
            self._deflate(min(top + _HIGHER, _TOP), valve, may_go_higher=False)
        self.vent()

    def inflate(self, target: int) -> None:
        self._progress("inflating", 25 * max(self._capture.pressure, 0) // _TOP)
        self._pump.raise_to(target)

    def _listen(self) -> int:
        """The pulse's height, once the pump is quiet."""
        capture = self._capture
        capture.idle(_SPIN_DOWN_MS)
        capture.step(PULSE_STEPS)
        if -capture.rate() * 100 > capture.pressure * _MAX_LOSS:
            raise Refusal(
                "cuff_empties_too_fast",
                "the cuff empties too fast with its valve shut: narrow its bleed, or take it off "
                "and look where hose or valve leaks",
            )
        return capture.pulse()

    def _find_top(self) -> int:
        """Inflate until the pulse has faded. Returns the pressure from which to deflate."""
        capture = self._capture
        for stage in range(_FIRST_STAGE, _TOP - _MARGIN, _STAGE):
            self.inflate(stage)
            pulse = self._listen()
            if pulse > self._strongest:
                self._strongest, self._strongest_at = pulse, capture.pressure
            if self._strongest > _FAINTEST:
                faded = pulse * 100 < self._strongest * _FADED
            else:
                faded = stage >= _BLIND_STAGE
            if faded and self._strongest < _FAINTEST // 2:
                raise Refusal(
                    "cuff_no_pulse",
                    "no steady pulse reaches the sensor: fasten the cuff snugly on bare skin, "
                    "and look for a kinked hose",
                )
            if faded:
                return max(capture.pressure + _MARGIN, stage + _STAGE // 2, _LOWEST_TOP)
        return _TOP

    def _deflate(self, top: int, valve: "Valve", may_go_higher: bool) -> bool:
        """False, early, if the pulse was already strong at the top."""
        capture = self._capture
        self.inflate(top)
        pulses = [self._listen()]
        peak = 0
        while capture.pressure > GRIP:
            valve.adjust()
            capture.step()
            self._progress("deflating", 25 + 70 * max(top - capture.pressure, 0) // (top - GRIP))
            pulses.append(capture.pulse())
            if len(pulses) < 7:
                continue
            peak = max(peak, min(pulses[-1], pulses[-7]))  # a jolt does not last that long
            if (
                peak < _FAINTEST < self._strongest // 2
                and capture.pressure < self._strongest_at - _PAST
            ):
                raise Refusal(
                    "cuff_hose_fault",
                    "the pulse vanished: take the cuff off and look for a kinked hose",
                )
            if peak < max(_FAINTEST, self._strongest // 2):
                continue
            percent = 100 * max(pulses[-3:]) // peak
            if may_go_higher and percent < 85 and pulses[0] * 100 > peak * _FADED:
                return False
            if percent < 50:
                break
        return True

    def vent(self) -> None:
        self._guard.drive(0, 0)
        self._progress("venting", 95)
        capture = self._capture
        deflated = len(capture.raw)
        while capture.pressure > _EMPTY:
            capture.step()
        capture.forget_from(deflated)  # a slow vent would pass for more deflation
