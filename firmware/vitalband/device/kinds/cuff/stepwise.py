"""Lets the cuff down by about 3 mmHg a second in steps, through an on/off valve."""

from vitalband.drivers.pneumatics import FULL
from vitalband.dsp.fixed import clamp
from vitalband.signals.cuff.units import MMHG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.kinds.cuff.capture import Capture
    from vitalband.device.kinds.cuff.safety import Guard

_DROP = 10 * MMHG  # the cuff regains a third of it
_HOLD_STEPS = 5
_SHORTEST_MS = 6  # that the solenoid opens for
_LARGEST_DOSE = 40_000  # 0.4 s at 100 mmHg
_SHOWS_MS = 45  # a reading is a period old when it is fetched


class Valve:
    """Opens briefly, and learns from each step how long the next should take.

    With a bleed the steps come less often, or not at all.
    """

    FALL = 3 * MMHG  # a second

    def __init__(self, capture: "Capture", guard: "Guard") -> None:
        self._capture, self._guard = capture, guard
        self._dose = _SHORTEST_MS * (capture.pressure // MMHG)  # ms × mmHg: the air of one step
        while self._open() < _DROP // 3 and self._dose < _LARGEST_DOSE:
            pass
        self._held = _HOLD_STEPS - 2
        self._due = capture.pressure + 4 * _DROP  # where the pressure should be by now

    def adjust(self) -> None:
        level = self._capture.lowest()
        self._held += 1
        self._due = clamp(self._due, level - _DROP, level + _DROP // 2) - self.FALL // 2
        if self._held >= _HOLD_STEPS and level - self._due > _DROP // 3:
            self._open()
            self._held = 0

    def _open(self) -> int:
        capture = self._capture
        before = capture.pressure
        self._guard.drive(0, 0)
        capture.idle(self._dose // max(before // MMHG, 1))
        self._guard.drive(0, FULL)
        capture.idle(_SHOWS_MS)
        drop = before - capture.pressure
        # Halfway to the estimate, since a pulse adds to or takes from the drop.
        wanted = self._dose * _DROP // max(drop, _DROP // 3)
        self._dose = min((self._dose + wanted) // 2, _LARGEST_DOSE)
        return drop
