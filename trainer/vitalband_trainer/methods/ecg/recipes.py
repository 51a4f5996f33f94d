"""The two methods, and the samples that each makes of the firmware's features."""

from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.inference.ecg import voters
from vitalband.signals.ecg import extract, fiducials, shape
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.features import map_entries
from vitalband_trainer.methods.ecg import stepwise
from vitalband_trainer.methods.ecg.signal import to_device, training_features
from vitalband_trainer.methods.identity import Recipe, Rows, Sample
from vitalband_trainer.recordings.types import Dataset, Floats
from vitalband_trainer.synthetic.ecg import simulate
from vitalband_trainer.synthetic.people import cohort

DESCRIPTIONS = {
    "best": "Rate-corrected beat outline, regularised LDA, nearest template by angle",
    "paper": "Israel et al. 2005: fifteen intervals, stepwise selection, LDA, vote of the beats",
}

_BACKGROUND_PEOPLE = 40
_BACKGROUND_SEED = 2005
_T_STRETCH = 0.04
_T_GAIN = 0.15


def recipe(method: str) -> Recipe:
    if method not in DESCRIPTIONS:
        raise VitalbandError(f"There is no method {method!r}. Use best or paper.")
    background = partial(_background, method)
    if method == "paper":
        return Recipe(
            "ecg",
            threshold=lambda people: 3.6 * people**-0.2,
            templates=1,
            shrinkage=0,
            select=stepwise.select,
            background=background,
            present=_present,
        )
    return Recipe(
        "ecg",
        threshold=lambda people: 0.73 * people**-0.1,
        spherical=True,
        capacity=120,
        standardise=False,
        drift=0.02,
        nuisance=_t_wave_changes,
        background=background,
        present=_present,
    )


def samples(dataset: Dataset, method: str) -> list[Sample]:
    """One for each recording that names its person. A refused one has its reason for features."""
    if not any(entry.person for entry in dataset.entries):
        raise VitalbandError(f"No recording of {dataset.name} names its person. Add that column.")
    return [
        sample(entry.person, "/".join(entry.path.parts[-2:]), features, method, entry.visit)
        for entry, features in zip(
            dataset.entries, map_entries(training_features, dataset), strict=True
        )
        if entry.person
    ]


def sample(
    person: str, name: str, features: dict[str, Any] | Refusal, method: str, visit: str | None
) -> Sample:
    if isinstance(features, Refusal):
        return Sample(person, name, np.empty((0, 0), int), visit, features.args[0])
    usable = [segment for segment in features["segments"] if "refusal" not in segment]
    rows = _intervals(usable) if method == "paper" else _outlines(usable)
    found = features["segments"] if len(rows) else "No beat shows all nine points."
    return Sample(person, name, rows, visit, found)


def _intervals(segments: list[dict[str, Any]]) -> Rows:
    rows = [row for segment in segments for row in segment["intervals"]]
    return np.array(rows, int).reshape(-1, fiducials.INTERVALS)


def _outlines(segments: list[dict[str, Any]]) -> Rows:
    """All the same way up as the first."""
    parts = [np.array(segment["outlines"], int) - shape.LEVEL for segment in segments]
    turned = [part if part.mean(axis=0) @ parts[0].mean(axis=0) >= 0 else -part for part in parts]
    return np.asarray(np.vstack([np.empty((0, len(shape.POINTS)), int), *turned]) + shape.LEVEL)


def _present(module: ModuleType, sample: Sample) -> Any:
    return voters(module, sample.features)


def _t_wave_changes(outline: Floats) -> Floats:
    """Rate, posture and meals move the T wave far more from day to day than in one sitting."""
    after_qrs = np.clip(np.array(shape.POINTS) - shape.POINTS[shape.QRS_STOP - 1], 0, None)
    stretched = np.gradient(outline, shape.POINTS) * after_qrs
    taller = (outline - outline[shape.QRS_START - 2]) * np.clip(after_qrs / 12, 0, 1)
    return np.array([_T_STRETCH * stretched, _T_GAIN * taller])


@cache
def _background(method: str) -> list[Sample]:
    made = [sample(name, name, found, method, None) for name, found in _simulated().items()]
    return [sample for sample in made if len(sample.rows)]


@cache
def _simulated() -> dict[str, dict[str, Any]]:
    people = cohort(_BACKGROUND_PEOPLE, _BACKGROUND_SEED)
    return {person.name: extract(to_device(simulate(person)), training=True) for person in people}
