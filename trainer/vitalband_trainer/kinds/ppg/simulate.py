"""A fingertip's pulse as a MAX30102 sees it.

Each beat is a forward wave, its reflection and a diastolic wave. Higher pressure brings the
reflection sooner and stronger: a caricature, which a model learns far better than it does people.
"""

import numpy as np

from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.recordings.types import Floats, Recording

_RATE = 100
_SECONDS = 20


def simulate(person: Person, visit: int = 0) -> Recording:
    own, today = person.random("ppg"), person.random("ppg", visit)
    swing = today.normal(0, 3)
    sbp, dbp = person.sbp + swing, person.dbp + 0.6 * swing
    heart_rate = person.heart_rate + today.normal(0, 2)
    stiffness = float(np.clip((sbp - 90) / 90 + own.normal(0, 0.08), 0, 1))

    time = np.arange(_RATE * _SECONDS) / _RATE
    breath = today.uniform(0.2, 0.3)
    volume = np.zeros_like(time)
    onset = -2 - today.uniform()
    while onset < _SECONDS:
        phase = np.sin(2 * np.pi * breath * onset)
        volume += (1 + 0.05 * phase) * _beat(time - onset, stiffness)
        onset += 60 / heart_rate * (1 + 0.025 * phase + today.normal(0, 0.01))
    volume += 0.2 * np.sin(2 * np.pi * breath * time)

    counts = own.uniform(90_000, 140_000) * (1 - own.uniform(0.008, 0.016) * volume)
    counts += today.normal(0, 8, len(time))
    truth = {"sbp": sbp, "dbp": dbp, "heart_rate": heart_rate}
    return Recording({"ppg": counts.round()}, _RATE, truth=truth)


def _beat(time: Floats, stiffness: float) -> Floats:
    def wave(centre: float, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * ((time - centre) / width) ** 2))

    filling = 0.5 * (1 + np.tanh((time - 0.1) / 0.04))
    return np.asarray(
        0.75 * filling * np.exp(-time.clip(0) / 0.5)
        + 0.3 * wave(0.15, 0.045)
        + (0.15 + 0.3 * stiffness) * wave(0.28 - 0.03 * stiffness, 0.05)
        + (0.2 - 0.15 * stiffness) * wave(0.48 - 0.04 * stiffness, 0.06)
    )
