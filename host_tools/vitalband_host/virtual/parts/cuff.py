"""The cuff with its pump, valve and hose, an artery under it, and an MPRLS on the hose.

A scene may add "rig", which changes entries of RIG, and "fault": one of FAULTS and the seconds
into the measurement at which it strikes.
"""

import math

from . import wiring
from .artery import Replayed, Simulated
from .part import FULL, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Scene

RIG = {
    "volume": 1.0,  # against a usual wrist cuff
    "pump": 26.0,  # mmHg/s flat out, into that cuff and against no pressure
    "valve": 1.6,  # share of the pressure lost in a second, wide open
    "cracks_at": 0.9,  # the duty below which the valve lets air out
    "leak": 0.001,  # like the valve
    "absolute": False,  # the 25 psi part
}
FAULTS = (
    "sensor stuck",
    "sensor port blocked",  # stuck too, but with a live sensor's noise
    "sensor absent",
    "sensor error",
    "wrong part",
    "hose off",
    "hose kinked",
    "valve blocked",
)

_LINE = 0.05  # the volume left on the pump's side of a kink
_STALLS_AT = 600  # mmHg
_CONVERSION_US = 5000
_ASLEEP_US = 2_000_000
_STEP_US = 20_000


class Sensor(Part):
    address = 0x18

    def __init__(self, next_scene: "Callable[[], Scene | None]") -> None:
        super().__init__(next_scene)
        self.pressure = 0.0  # at the pump and the sensor, mmHg
        self.pump = self.valve = 0.0  # duties
        self.highest_pumped = self.pumped_s = 0.0  # for tests, since the measurement began
        self._rig = RIG
        self._artery: "Simulated | Replayed | None" = None
        self._fault, self._fault_at = "", 0
        self._now = self._began = self._counts = self._noise = 0
        self._asked = -_ASLEEP_US
        self._sensed = 0.0
        self._reply: "list[int]" = []

    def drive(self, now: int, pin: int, duty: int) -> None:
        self.advance(now)
        if pin == wiring.PUMP:
            self.pump = duty / FULL
        elif pin == wiring.VALVE:
            self.valve = duty / FULL

    def advance(self, now: int) -> None:
        """Let the air flow up to this moment."""
        rig = self._rig
        while self._now < now:
            step = min(now - self._now, _STEP_US) if self.pump else now - self._now
            if self._now < self._fault_at:
                step = min(step, self._fault_at - self._now)
            fault = self._fault if self._now >= self._fault_at else ""
            opening = max(1 - self.valve / rig["cracks_at"], 0) ** 2
            loss = rig["leak"] + (0 if fault == "valve blocked" else rig["valve"] * opening)
            if fault == "hose off":
                loss += 20
            slack = 1 + 2 * math.exp(-self.pressure / 10) if self.pump else 1
            per_volume = step / 1e6 / (_LINE if fault == "hose kinked" else rig["volume"] * slack)
            self.pressure *= math.exp(-loss * per_volume)
            if self.pump:
                flow = rig["pump"] * self.pump * (1 - self.pressure / _STALLS_AT)
                self.pressure += flow * per_volume
                self.highest_pumped = max(self.highest_pumped, self.pressure)
                self.pumped_s += step / 1e6
            self._now += step

    def i2c_write(self, now: int, data: bytes) -> None:
        self.advance(now)
        if now - self._asked >= _ASLEEP_US:
            self._wake(now)
        self._asked = now
        fault = self._fault if now >= self._fault_at else ""
        if fault == "sensor absent" or data != b"\xaa\x00\x00":
            raise OSError(5)
        if fault != "sensor port blocked":
            self._sensed = self.pressure
            if self._artery and fault != "hose kinked":
                grip = min(self.pressure / 25, 1)
                self._sensed += grip * self._artery.pulse((now - self._began) / 1e6, self.pressure)
        self._noise = (self._noise * 75 + 74) % 65537
        mmhg = self._sensed + 0.8 + (self._noise / 65537 - 0.5) * (0.06 + 0.3 * self.pump)
        if self._rig["absolute"] != (fault == "wrong part"):
            counts = 1_677_722 + (mmhg + 755) * 13_421_772 / 1292.87
        else:
            counts = 419_430 + mmhg * 3_355_444 / 300
        if fault != "sensor stuck":
            self._counts = min(max(int(counts), 0), 0xFFFFFF)

    def i2c_start_read(self, now: int) -> None:
        fault = self._fault if now >= self._fault_at else ""
        if fault == "sensor absent":
            raise OSError(5)
        status = 0x44 if fault == "sensor error" else 0x40
        if now - self._asked < _CONVERSION_US:
            status |= 0x20
        counts = self._counts
        self._reply = [counts & 0xFF, counts >> 8 & 0xFF, counts >> 16, status]

    def i2c_read(self, now: int) -> int:
        return self._reply.pop() if self._reply else 0xFF

    def _wake(self, now: int) -> None:
        scene = self.next_scene() or {}
        truth = scene.get("truth") or {}
        if "lumen" in truth:
            self._artery = Simulated(truth)
        else:
            self._artery = Replayed(scene["raw"]) if scene.get("raw") else None
        self._rig = dict(RIG, **scene.get("rig", {}))
        self._fault, seconds = scene.get("fault", ("", 0))
        if self._fault and self._fault not in FAULTS:
            raise ValueError("the cuff model has no fault %r" % self._fault)
        self._began, self._fault_at = now, now + int(seconds * 1e6)
        self.highest_pumped = self.pumped_s = 0.0
