"""An MPRLS on the hose of a cuff, with an artery under it.

A scene may add:
- "rig", which changes entries of air.RIG and SENSOR;
- "ripple", a real pump's ripple in mmHg at 250 Hz, to play in place of the modelled one;
- "fault": one of FAULTS, the seconds into the measurement at which it strikes and, if it passes,
  the seconds that it lasts.
"""

from .air import RIG, Air
from .artery import Replayed, Simulated

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

SENSOR = {
    "absolute": False,  # the 25 psi part
    "naks": 0.0,  # share of the transfers that go unacknowledged
    "slow": 0.0,  # share of the conversions that outlast a sampling period
}
FAULTS = (
    "sensor stuck",
    "sensor port blocked",  # stuck too, but with a live sensor's noise
    "sensor absent",
    "sensor busy",
    "sensor error",
    "wrong part",
    "pump dead",
    "hose off",
    "hose kinked",
    "valve blocked",
    "valve stuck open",
)

_CONVERSION_US, _SLOW_CONVERSION_US = 5000, 30_000
_ASLEEP_US = 2_000_000
_RIPPLE_US = 4000
_NOISE = 0.06  # mmHg, peak to peak
_OFFSET = 0.8  # mmHg
_FOR_GOOD_S = 1e9


class Sensor(Air):
    address = 0x18

    def __init__(self, next_scene: "Callable[[], Replay | None]") -> None:
        super().__init__(next_scene)
        self._artery: "Simulated | Replayed | None" = None
        self._ripple: "list[float]" = []
        self._began = self._ready_at = self._counts = self._seed = 0
        self._asked = -_ASLEEP_US
        self._sensed = 0.0
        self._reply: "list[int]" = []

    def i2c_write(self, now: int, data: bytes) -> None:
        self.advance(now)
        if now - self._asked >= _ASLEEP_US:
            self._wake(now)
        self._asked = now
        fault = self._acknowledge(now)
        if data != b"\xaa\x00\x00":
            raise OSError(5)
        slow = self._happens("slow")
        self._ready_at = now + (_SLOW_CONVERSION_US if slow else _CONVERSION_US)
        if fault != "sensor port blocked":
            self._sensed = self._at_the_port(now, fault)
        mmhg = self._sensed + _OFFSET + (self._random() - 0.5) * _NOISE
        if self.rig["absolute"] != (fault == "wrong part"):
            counts = 1_677_722 + (mmhg + 755) * 13_421_772 / 1292.87
        else:
            counts = 419_430 + mmhg * 3_355_444 / 300
        if fault != "sensor stuck":
            self._counts = min(max(int(counts), 0), 0xFFFFFF)

    def i2c_start_read(self, now: int) -> None:
        fault = self._acknowledge(now)
        status, counts = 0x44 if fault == "sensor error" else 0x40, self._counts
        if now < self._ready_at or fault == "sensor busy":
            status, counts = status | 0x20, 0
        self._reply = [counts & 0xFF, counts >> 8 & 0xFF, counts >> 16, status]

    def i2c_read(self, now: int) -> int:
        return self._reply.pop() if self._reply else 0xFF

    def _at_the_port(self, now: int, fault: str) -> float:
        mmhg = self.pressure
        if self.speed:
            if self._ripple:
                ripple = self._ripple[now // _RIPPLE_US % len(self._ripple)]
            else:
                ripple = self.rig["ripple"] * self.ripple()
            mmhg += self.hose() + ripple * min(4 * self.speed, 1)
        if self._artery and fault != "hose kinked":
            grip = min(self.pressure / 25, 1)
            mmhg += grip * self._artery.pulse((now - self._began) / 1e6, self.pressure)
        return mmhg

    def _acknowledge(self, now: int) -> str:
        """Raises OSError for a NAK. Returns the present fault."""
        fault = self.fault(now)
        if fault == "sensor absent" or self._happens("naks"):
            raise OSError(5)
        return fault

    def _happens(self, mishap: str) -> bool:
        share = self.rig.get(mishap, 0)
        return share > 0 and self._random() < share

    def _random(self) -> float:
        """The same on every runtime: Lehmer's generator."""
        self._seed = (self._seed or 1) * 48271 % 0x7FFFFFFF
        return self._seed / 0x7FFFFFFF

    def _wake(self, now: int) -> None:
        replay = self.next_scene() or {}
        truth = replay.get("truth") or {}
        if "lumen" in truth:
            self._artery = Simulated(truth)
        else:
            self._artery = Replayed(replay["raw"]) if replay.get("raw") else None
        self.rig = dict(RIG, **dict(SENSOR, **replay.get("rig", {})))
        self._ripple = replay.get("ripple", [])
        self._fault, seconds, lasts = (tuple(replay.get("fault", ("", 0))) + (_FOR_GOOD_S,))[:3]
        if self._fault and self._fault not in FAULTS:
            raise ValueError("the cuff model has no fault %r" % self._fault)
        self._began, self._fault_from = now, now + int(seconds * 1e6)
        self._fault_until = self._fault_from + int(lasts * 1e6)
        self.highest_pumped = self.pumped_s = 0.0
