"""An AD8232 ECG front end that plays a replay's samples."""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Sequence

    from .part import Replay

_OUTPUT_PIN = 26
_LEAD_OFF_PINS = (20, 21)  # LO+ and LO−
_ENABLE_PIN = 22  # SDN

_PERIOD_US = 4000
_FULL_SCALE = 4095
_HALF_MAINS_US = 10_000


class Sensor(Part):
    """The replay starts with the first conversion after SDN goes high, and loops.

    A sample beyond 12 bits is a loose electrode: the output goes to the rail, and LO+ toggles at
    the mains frequency. If the replay's "fault" is "loose", the electrodes are off throughout.
    """

    inputs = (_ENABLE_PIN,)
    outputs = (_OUTPUT_PIN,) + _LEAD_OFF_PINS

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self._awake = False
        self._raw: "Sequence[int]" = ()
        self._started: "int | None" = None

    def drive(self, now: int, pin: int, duty: int) -> None:
        if pin == _ENABLE_PIN:
            self._awake = duty > 0
            replay = self.next_replay() if self._awake else None
            self._raw = replay["raw"] if replay and replay.get("fault") != "loose" else ()
            self._started = None

    def level(self, now: int, pin: int) -> int:
        if not self._raw:
            return int(self._awake)
        loose = self._started is not None and self._sample(now) > _FULL_SCALE
        return int(loose and pin == _LEAD_OFF_PINS[0] and now // _HALF_MAINS_US % 2 == 0)

    def analog(self, now: int, pin: int) -> int:
        if not self._raw:
            return _FULL_SCALE if self._awake else 0
        if self._started is None:
            self._started = now
        return min(self._sample(now), _FULL_SCALE)

    def _sample(self, now: int) -> int:
        elapsed = now - (self._started or 0)
        return self._raw[(elapsed + _PERIOD_US // 2) // _PERIOD_US % len(self._raw)]
