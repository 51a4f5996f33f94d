"""An MPRLS on the hose of a cuff, with an artery under it.

A replay may add:
- "rig", which changes entries of air.RIG and SENSOR;
- "ripple", a real pump's ripple in mmHg at 250 Hz, to play in place of the modelled one;
- "fault": one of FAULTS, the seconds into the measurement at which it starts and, optionally,
  the seconds that it lasts.
"""

import math

from .air import RIG, Air
from .part import Random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

SENSOR = {
    "absolute": False,  # the 25 psi part
    "naks": 0.0,  # the fraction of transfers that go unacknowledged
    "slow": 0.0,  # the fraction of conversions that take longer than a sampling period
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
_ASLEEP_US = 2_000_000  # a request after this long a pause starts a new measurement
_RIPPLE_US = 4000
_NOISE = 0.06  # mmHg, peak to peak
_OFFSET = 0.8  # mmHg
_FOREVER_S = 1e9

_RATE = 50  # Hz, of a logged signal
_MMHG = 200  # counts per mmHg in a logged signal


class Sensor(Air):
    address = 0x18

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self._artery: "_SimulatedArtery | _ReplayedArtery | None" = None
        self._ripple: "list[float]" = []
        self._began = self._ready_at = self._counts = 0
        self._random = Random()
        self._requested_at = -_ASLEEP_US
        self._sensed = 0.0
        self._reply: "list[int]" = []

    def i2c_write(self, now: int, data: bytes) -> None:
        self.advance(now)
        if now - self._requested_at >= _ASLEEP_US:
            self._wake(now)
        self._requested_at = now
        fault = self._acknowledge(now)
        if data != b"\xaa\x00\x00":
            raise OSError(5)
        slow = self._happens("slow")
        self._ready_at = now + (_SLOW_CONVERSION_US if slow else _CONVERSION_US)
        if fault != "sensor port blocked":
            self._sensed = self._at_the_port(now, fault)
        mmhg = self._sensed + _OFFSET + (self._random.uniform() - 0.5) * _NOISE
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

    def _happens(self, problem: str) -> bool:
        probability = self.rig.get(problem, 0)
        return probability > 0 and self._random.uniform() < probability

    def _wake(self, now: int) -> None:
        replay = self.next_replay() or {}
        truth = replay.get("truth") or {}
        if "lumen" in truth:
            self._artery = _SimulatedArtery(truth)
        else:
            self._artery = _ReplayedArtery(replay["raw"]) if replay.get("raw") else None
        self.rig = dict(RIG, **dict(SENSOR, **replay.get("rig", {})))
        self._ripple = replay.get("ripple", [])
        fault = replay.get("fault", ("", 0))
        self._fault, seconds = fault[:2]
        lasts = fault[2] if len(fault) > 2 else _FOREVER_S
        if self._fault and self._fault not in FAULTS:
            raise ValueError("the cuff model has no fault %r" % self._fault)
        self._began, self._fault_from = now, now + int(seconds * 1e6)
        self._fault_until = self._fault_from + int(lasts * 1e6)
        self.highest_pumped = self.pumped_s = 0.0


def _interpolate(table: "list[float]", at: float) -> float:
    i = int(at)
    return table[i] + (table[i + 1] - table[i]) * (at - i)


class _SimulatedArtery:
    """A pressure wave in an artery whose lumen depends on the pressure across its wall."""

    def __init__(self, truth: "Replay") -> None:
        self._dbp = truth["dbp"]
        self._wave = [(truth["sbp"] - self._dbp) * x for x in truth["wave"] + truth["wave"][:1]]
        self._lumen = truth["lumen"]  # from −300 to 300 mmHg in steps of 2
        self._hz = truth["heart_rate"] / 60

    def pulse(self, seconds: float, cuff: float) -> float:
        """The mmHg that the wrist adds at this time and cuff pressure."""
        breath = math.sin(1.6 * seconds)
        phase = (self._hz * (seconds + 0.02 * breath)) % 1
        above = _interpolate(self._wave, phase * (len(self._wave) - 1)) + 1.5 * breath
        rest = min(max(self._dbp - cuff + 300, 10), 400)
        return _interpolate(self._lumen, (rest + min(above, 190)) / 2) - _interpolate(
            self._lumen, rest / 2
        )


class _ReplayedArtery:
    """Plays one recorded beat after another, each the nearest to the cuff's present pressure."""

    def __init__(self, raw: "list[int]") -> None:
        self._beats = _split_beats(raw[raw.index(max(raw)) :])
        self._beat = [0.0, 0.0]
        self._began = 0.0

    def pulse(self, seconds: float, cuff: float) -> float:
        while self._beats and (seconds - self._began) * _RATE >= len(self._beat) - 1:
            self._began += (len(self._beat) - 1) / _RATE
            pressure, beat = min(self._beats, key=lambda known: abs(known[0] - cuff))
            # Fade out at pressures beyond those that were recorded.
            fade = math.exp(-max(abs(pressure - cuff) - 3, 0) / 25)
            self._beat = [x * fade for x in beat]
        return (
            _interpolate(self._beat, max(seconds - self._began, 0) * _RATE) if self._beats else 0.0
        )


def _split_beats(raw: "list[int]") -> "list[tuple[float, list[float]]]":
    """Each beat's pressure, and its wave from foot to foot with the deflation subtracted."""
    x = [sum(raw[i : i + 3]) / (3 * _MMHG) for i in range(len(raw) - 2)]
    curvatures = [x[i + 6] - 2 * x[i] + x[i - 6] for i in range(6, len(x) - 6)]  # largest at a foot
    if len(curvatures) < 4 * _RATE:
        return []
    radius = _period(curvatures) * 6 // 10
    feet = [
        i + 6
        for i in range(radius, len(curvatures) - radius)
        if curvatures[i - 1] < curvatures[i] >= curvatures[i + 1]
        and curvatures[i] == max(curvatures[i - radius : i + radius])
    ]
    beats = []
    for start, stop in zip(feet, feet[1:]):
        fall = (x[start] - x[stop]) / (stop - start)
        if x[stop] > 20 and fall * _RATE < 12:  # not the final venting
            wave = [x[start + i] - x[start] + fall * i for i in range(stop - start + 1)]
            beats.append((x[start], wave))
    # The first and last beats are repeated beyond the recorded range, so neither may be a jolt or
    # the venting.
    while len(beats) > 3 and _height(beats[-1][1]) > min(
        _height(beats[-2][1]), _height(beats[-3][1])
    ):
        beats.pop()
    while len(beats) > 3 and _height(beats[0][1]) > 1.2 * _height(beats[1][1]):
        beats.pop(0)
    return beats


def _height(wave: "list[float]") -> float:
    return max(wave) - min(wave)


def _period(curvatures: "list[float]") -> int:
    """The pulse's period in samples: the first strong peak of the autocorrelation."""
    limit = sorted(curvatures)[len(curvatures) * 95 // 100]
    y = [min(max(value, 0), limit) for value in curvatures]
    lags = range(_RATE // 3, _RATE * 3 // 2)
    products = [sum(y[i] * y[i + lag] for i in range(0, len(y) - lags[-1], 3)) for lag in lags]
    # The shortest lags are skipped, because they compare a foot with itself.
    enough = 0.8 * max(products[4:]) + 0.2 * min(products)
    return next(lags[i] for i in range(4, len(lags)) if products[i] >= enough)
