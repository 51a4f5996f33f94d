"""A fingertip's pulse as a MAX30102 sees it.

Each beat is a forward wave, its reflection and a diastolic wave. Higher pressure makes the
reflection earlier and stronger. That is far simpler than real people, so a model's accuracy on
these signals means nothing.
"""

import numpy as np

from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.recordings.types import Floats, Recording

_RATE = 100
_SECONDS = 20


def simulate(person: Person, visit: int = 0) -> Recording:
    person_rng, visit_rng = person.random("ppg"), person.random("ppg", visit)
    pressure_change = visit_rng.normal(0, 3)
    sbp, dbp = person.sbp + pressure_change, person.dbp + 0.6 * pressure_change
    heart_rate = person.heart_rate + visit_rng.normal(0, 2)
    stiffness = float(np.clip((sbp - 90) / 90 + person_rng.normal(0, 0.08), 0, 1))

    time = np.arange(_RATE * _SECONDS) / _RATE
    breath_hz = visit_rng.uniform(0.2, 0.3)
    volume = np.zeros_like(time)
    onset = -2 - visit_rng.uniform()
    while onset < _SECONDS:
        phase = np.sin(2 * np.pi * breath_hz * onset)
        volume += (1 + 0.05 * phase) * _beat(time - onset, stiffness)
        onset += 60 / heart_rate * (1 + 0.025 * phase + visit_rng.normal(0, 0.01))
    volume += 0.2 * np.sin(2 * np.pi * breath_hz * time)

    counts = person_rng.uniform(90_000, 140_000) * (1 - person_rng.uniform(0.008, 0.016) * volume)
    counts += visit_rng.normal(0, 8, len(time))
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
