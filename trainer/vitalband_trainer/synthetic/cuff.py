"""A simulated artery under a deflating cuff. It exercises the code and says nothing of accuracy."""

from dataclasses import dataclass, replace

import numpy as np

from vitalband_trainer.recordings.types import Floats, Recording
from vitalband_trainer.synthetic.people import Person

_RATE = 100.0
_PHASES = np.arange(64) / 64
_TRANSMURAL = np.arange(-300.0, 301.0, 2.0)  # arterial less cuff pressure, mmHg


@dataclass(frozen=True)
class _Artery:
    rise: float  # share of the beat
    reflection: float  # height of the reflected wave, and its place in the beat
    reflected_at: float
    runoff: float
    collapse: float  # per mmHg: how fast the lumen closes under the cuff, and how fast it stiffens
    stiffening: float
    size: float  # mmHg of cuff pressure for the lumen at rest
    upstream: float  # share of the pulse that reaches the cuff even above systolic

    def wave(self) -> Floats:
        """One beat, from 0 at diastolic to 1 at systolic."""
        front = np.sin(np.pi / 2 * np.minimum(_PHASES / self.rise, 1)) ** 2
        wave = front * np.exp(-_PHASES / self.runoff) * (1 - _PHASES**3)
        wave += self.reflection * front * np.exp(-(((_PHASES - self.reflected_at) / 0.1) ** 2))
        return np.asarray(wave / wave.max())

    def lumen(self) -> Floats:
        """What the artery adds to the cuff's pressure at each transmural pressure."""
        closed = np.exp(self.collapse * np.minimum(_TRANSMURAL, 0))
        stretched = 1 - np.exp(-self.stiffening * np.maximum(_TRANSMURAL, 0))
        volume = closed + self.collapse / self.stiffening * stretched
        return np.asarray(self.size * (volume + self.upstream * _TRANSMURAL / 50))


_RANGES = {
    "rise": (0.10, 0.20),
    "reflection": (0.05, 0.35),
    "reflected_at": (0.30, 0.55),
    "runoff": (0.30, 0.70),
    "collapse": (0.08, 0.13),
    "stiffening": (0.035, 0.055),
    "size": (0.5, 1.4),
    "upstream": (0.1, 0.4),
}


def simulate(person: Person, visit: int = 0, step: float = 0.0) -> Recording:
    """One deflation near 3 mmHg/s, steady or in steps of `step` mmHg. Each visit is another day."""
    own, day = person.random("cuff"), person.random("cuff", visit)
    artery = _Artery(**{k: own.uniform(*span) * day.normal(1, 0.03) for k, span in _RANGES.items()})
    artery = replace(artery, size=artery.size * day.normal(1, 0.08))  # how snugly the cuff sits
    shift = day.normal(0, 4)
    sbp, dbp = person.sbp + shift + day.normal(0, 3), person.dbp + shift
    heart_rate = person.heart_rate * day.normal(1, 0.04)

    top, fall = sbp + day.uniform(30, 45), day.uniform(2.7, 3.3)
    time = np.arange(0, (top - max(dbp - 40, 25)) / fall, 1 / _RATE)
    cuff = top - fall * time
    if step:
        steps, part = np.divmod(fall * time, step)
        cuff = top - step * (steps + np.clip((part - step) / fall / 0.15 + 1, 0, 1))
    breath = np.sin(2 * np.pi * (day.uniform(0.2, 0.3) * time + day.random()))
    phase = np.cumsum(heart_rate / 60 * (1 + 0.03 * breath)) / _RATE + day.random()
    wave, lumen = artery.wave(), artery.lumen()
    arterial = dbp + 1.5 * breath + (sbp - dbp) * np.interp(phase, _PHASES, wave, period=1)
    pulse = np.interp(arterial - cuff, _TRANSMURAL, lumen) - np.interp(
        dbp - cuff, _TRANSMURAL, lumen
    )
    truth = {
        "sbp": float(sbp),
        "dbp": float(dbp),
        "heart_rate": float(heart_rate),
        "wave": wave.round(4).tolist(),
        "lumen": lumen.round(4).tolist(),
    }
    return Recording({"cuff": cuff + pulse + day.normal(0, 0.03, len(time))}, _RATE, truth=truth)
