"""The air in a cuff, with its pump, valve and hose.

The ripple, slack and sag are fitted to the 17 inflations in the public `omron` recordings. The
delays of the motor and the solenoid are assumed.
"""

import math

from . import wiring
from .part import FULL, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

RIG = {
    "volume": 1.0,  # relative to a usual wrist cuff
    "pump": 32.0,  # mmHg/s at full speed, into that cuff when taut, with no back pressure
    "starts_at": 0.3,  # the duty that the motor needs to start
    "ripple": 1.0,  # SD in mmHg; recorded: 0.5 to 1.2
    "ripple_hz": 104.0,  # at full speed; recorded: 84 to 120, which aliases onto the pulse
    "sag": 1.0,  # relative to the recorded fall of 11 mmHg in 3 s
    "valve": 1.6,  # the fraction of the pressure that is lost in a second, when fully open
    "cracks_at": 0.9,  # the duty below which the valve lets air out
    "solenoid": False,  # an on/off valve: wide open below that duty
    "leak": 0.001,  # in the same unit as "valve"; a fixed bleed is a leak of about 0.03
}

# A change of pressure overshoots, then relaxes: the air cools and the fabric stretches.
_FAST_SHARE, _FAST_S = 0.385, 0.4
_SLOW_SHARE, _SLOW_S = 0.17, 3.0
_SLACK, _SLACK_MMHG = 3.6, 36  # an empty cuff takes 4.6 times the air for each mmHg
_HOSE_S = 0.06  # the hose's resistance: mmHg at the sensor for each mmHg/s of flow
_KINKED_VOLUME = 0.05  # the relative volume that is left on the pump's side of a kink
_STALLS_AT = 600  # mmHg
_MOTOR_S = 0.03  # time constant of its speed
_KEEPS_TURNING = 0.8  # a running motor needs only this fraction of the starting duty
_SOLENOID_US = 5000  # from release until air flows
_STEP_US = 20_000


class Air(Part):
    inputs = (wiring.PUMP, wiring.VALVE)

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self.rig = RIG
        self.pressure = 0.0  # mmHg, on the sensor's side of any kink
        self.pump = self.valve = 0.0  # duties
        self.speed = 0.0  # of the motor; 1 is full speed
        self.highest_pumped = self.pumped_s = 0.0  # for tests, since the measurement began
        self._fault, self._fault_from, self._fault_until = "", 0, 0
        self._fast = self._slow = 0.0  # mmHg of overshoot that have yet to relax
        self._strokes = 0.0
        self._now = self._opens_at = 0

    def fault(self, now: int) -> str:
        return self._fault if self._fault_from <= now < self._fault_until else ""

    def drive(self, now: int, pin: int, duty: int) -> None:
        self.advance(now)
        if pin == wiring.PUMP:
            self.pump = duty / FULL
        elif pin == wiring.VALVE:
            if self.rig["solenoid"] and duty / FULL < self.rig["cracks_at"] <= self.valve:
                self._opens_at = now + _SOLENOID_US
            self.valve = duty / FULL

    def advance(self, now: int) -> None:
        """Let the air flow up to this moment."""
        while self._now < now:
            left = now - self._now
            step = min(left, _STEP_US if self.pump or self.speed else max(_STEP_US, left // 20))
            for moment in self._fault_from, self._opens_at:
                if self._now < moment:
                    step = min(step, moment - self._now)
            self._flow(step / 1e6, self.fault(self._now))
            self._now += step

    def hose(self) -> float:
        """The pressure in mmHg that the flow through the hose adds at the sensor."""
        return _HOSE_S * self.rig["pump"] * self.speed

    def ripple(self) -> float:
        """The pump's strokes as a sine with an SD of 1. It is weaker when the cuff is empty."""
        return min(0.4 + self.pressure / 160, 1) * 1.414 * math.sin(2 * math.pi * self._strokes)

    def _flow(self, seconds: float, fault: str) -> None:
        rig, pressure = self.rig, self.pressure
        if fault == "hose kinked":
            volume, sag = _KINKED_VOLUME, 0.0
        else:
            volume = rig["volume"] * (1 + _SLACK * math.exp(-pressure / _SLACK_MMHG))
            sag = rig["sag"]
        overshoot = 1 + sag * (_FAST_SHARE + _SLOW_SHARE)
        loss = rig["leak"] + rig["valve"] * self._opening(fault)
        if fault == "hose off":
            loss += 200
        change = pressure * (math.exp(-loss * overshoot * seconds / volume) - 1) / overshoot
        if self.pump or self.speed:
            full_speed_s = self._turn(seconds, fault)
            change += rig["pump"] * full_speed_s * (1 - pressure / _STALLS_AT) / volume
        fast = (self._fast + sag * _FAST_SHARE * change) * math.exp(-seconds / _FAST_S)
        slow = (self._slow + sag * _SLOW_SHARE * change) * math.exp(-seconds / _SLOW_S)
        self.pressure = max(pressure + change + fast - self._fast + slow - self._slow, 0)
        self._fast, self._slow = fast, slow
        if self.pump:
            self.highest_pumped = max(self.highest_pumped, self.pressure)
            self.pumped_s += seconds

    def _opening(self, fault: str) -> float:
        if fault == "valve stuck open":
            return 1
        shut = self.valve / self.rig["cracks_at"]
        if shut >= 1 or fault == "valve blocked" or self._now < self._opens_at:
            return 0
        return 1 if self.rig["solenoid"] else (1 - shut) ** 2

    def _turn(self, seconds: float, fault: str) -> float:
        """Run the motor. Returns the time at full speed that would move as much air."""
        needs = self.rig["starts_at"] * (_KEEPS_TURNING if self.speed > 0.1 else 1)
        target = self.pump if self.pump >= needs and fault != "pump dead" else 0
        gained = (target - self.speed) * (1 - math.exp(-seconds / _MOTOR_S))
        full_speed_s = target * seconds - gained * _MOTOR_S
        self.speed = self.speed + gained if target or self.speed > 0.01 else 0
        self._strokes = (self._strokes + self.rig["ripple_hz"] * full_speed_s) % 1
        return full_speed_s
