"""How each method enrols people."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from vitalband.inference.cuff import FEATURES
from vitalband.signals.cuff import extract
from vitalband.signals.cuff.traits import SECTIONS, SHAPE_POINTS, ZONES
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.methods.cuff.signal import to_device
from vitalband_trainer.methods.identity import CROWD, Recipe, Sample
from vitalband_trainer.recordings.types import Floats
from vitalband_trainer.synthetic.cuff import raised, simulate
from vitalband_trainer.synthetic.people import Person, cohort

DESCRIPTIONS = {
    "best": "Beat and envelope shapes between diastolic and systolic; LDA; nearest template",
    "paper": "Shin 2012: MPA, MNA and MA of 29 sections; LDA with shrinkage; nearest neighbour",
}
_MPA, _MNA, _MA = (list(range(i * SECTIONS, (i + 1) * SECTIONS)) for i in range(3))
SUBSETS = {
    "I: MA": _MA,
    "II: MPA": _MPA,
    "III: MNA": _MNA,
    "IV: MPA + MNA": _MPA + _MNA,
    "V: MA + MPA + MNA": _MPA + _MNA + _MA,
}

_BACKGROUND = cohort(16, seed=991)


def recipe(method: str, enrolled: Sequence[Sample] = ()) -> Recipe:
    """Only the numbers of people and of recordings in `enrolled` matter."""
    people = [sample.person for sample in enrolled if len(sample.rows)]
    if method == "best":
        # A few recordings understate a person's spread, so the threshold starts wider.
        each = len(people) / len(set(people)) if people else 0
        threshold = float(np.interp(each, (3, 10), (5.8, 4.8)))
        crowd = len(set(people)) >= CROWD  # 90 people must fit the Pico's heap
        return Recipe(
            "cuff",
            threshold=lambda _: threshold,
            dimensions=20,
            templates=1 if crowd else 3,
            standardise=False,
            shrinkage=0,
            nuisance=lambda _: _likely_changes(),
            background=lambda: _background("best"),
        )
    if method != "paper":
        raise VitalbandError(f"There is no method {method!r}. Use best or paper.")
    shin = Recipe(
        "cuff",
        threshold=lambda _: 6.0,
        dimensions=18,
        templates=100,  # every recording is a neighbour
        standardise=False,
        shrinkage=0.5,
        drift=0.01,
    )
    # LDA needs two people, so one alone is set against simulated ones.
    return replace(shin, background=lambda: _background("paper")) if len(set(people)) == 1 else shin


def subset(name: str) -> Recipe:
    return replace(recipe("paper"), select=lambda rows, labels: SUBSETS[name])


@cache
def _features(person: Person, visit: int) -> dict[str, Any]:
    return extract(to_device(simulate(person, visit)))


def _background(method: str) -> Sequence[Sample]:
    return [
        Sample(person.name, "", np.array([_features(person, visit)[FEATURES[method]]]))
        for person in _BACKGROUND
        for visit in (0, 1)
    ]


@cache
def _likely_changes() -> Floats:
    """How one person's traits vary, which a few recordings cannot show. One change a row."""
    by_pressure = np.array(
        [
            np.subtract(_features(raised(person), 2)["traits"], _features(person, 0)["traits"])
            for person in _BACKGROUND
        ]
    ) / np.sqrt(len(_BACKGROUND))
    # A beat's shape, 1024 high, wavers by smooth bumps of 25 and by 10 from point to point.
    points = np.arange(SHAPE_POINTS)
    bumps = np.exp(-(((points[:, None] - points) / 2) ** 2))
    shape = np.vstack([25 * bumps / np.linalg.norm(bumps, axis=0), 10 * np.eye(SHAPE_POINTS)])
    others = 25 * np.eye(by_pressure.shape[1] - len(ZONES) * SHAPE_POINTS)
    return np.vstack([by_pressure, block_diag(*[shape] * len(ZONES), others)])
