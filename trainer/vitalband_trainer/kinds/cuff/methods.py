"""What a cuff model holds: a rig's offsets, and people enrolled by Shin's method or ours."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.linalg import block_diag

from vitalband.inference.cuff import rows
from vitalband.schema.cuff import CuffFeatures
from vitalband.signals.cuff import extract
from vitalband.signals.cuff.traits import SHAPE_POINTS, ZONES
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import Person, cohort
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.kinds.cuff import offsets
from vitalband_trainer.kinds.cuff.examples import Deflation, named
from vitalband_trainer.kinds.cuff.signal import to_device
from vitalband_trainer.kinds.cuff.simulate import raised, simulate
from vitalband_trainer.kinds.identity.recognition import recogniser
from vitalband_trainer.kinds.identity.settings import (
    LARGE_GALLERY,
    IdentitySettings,
    Recordings,
    Rows,
)
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Floats

_LARGEST_OFFSET = 400  # tenths of a mmHg
# By recordings a person, as a few understate their spread. Set on the four Omron people who have
# repeats, so that under 10% of strangers are accepted.
_THRESHOLDS = {3: 5.0, 10: 4.5}
_BACKGROUND = cohort(16, seed=991)


def best(enrolled: Sequence[Deflation]) -> IdentitySettings:
    count = len(people(usable(enrolled)))
    each = len(usable(enrolled)) / max(count, 1)
    threshold = float(np.interp(each, list(_THRESHOLDS), list(_THRESHOLDS.values())))
    return IdentitySettings(
        "cuff",
        "best",
        "Beat and envelope shapes between diastolic and systolic; LDA; nearest template",
        rows=partial(_rows, "best"),
        threshold=lambda _: threshold,
        dimensions=20,
        templates=1 if count >= LARGE_GALLERY else 3,  # 90 people must fit the Pico's heap
        standardise=False,
        shrinkage=0,
        nuisance=lambda _: _likely_changes(),
        background=partial(_background, "best"),
    )


def paper(enrolled: Sequence[Deflation]) -> IdentitySettings:
    alone = len(people(usable(enrolled))) == 1  # LDA needs two people
    return IdentitySettings(
        "cuff",
        "paper",
        "Shin 2012: MPA, MNA and MA of 29 sections; LDA with shrinkage; nearest neighbour",
        rows=partial(_rows, "paper"),
        threshold=lambda _: 6.0,  # the paper has none; this one turns almost nobody away
        dimensions=18,
        templates=100,  # every recording is a neighbour
        standardise=False,
        shrinkage=0.5,
        drift=0.01,
        background=partial(_background, "paper") if alone else dict,
    )


def _fit(method: str, examples: Sequence[Deflation]) -> Model:
    """Whatever the data allow: offsets from references, identity from names, or both."""
    rig = offsets.fit(examples, method)
    sbp, dbp = rig.constants.get("offsets", (0, 0))
    if max(abs(sbp), abs(dbp)) > _LARGEST_OFFSET:
        raise VitalbandError(
            f"The references differ from the cuff by {sbp / 10:+.0f}/{dbp / 10:+.0f} mmHg, too "
            "much to calibrate away. Check the cuff's units and zero, and the references."
        )
    if usable(named(examples)):
        model = IDENTITY[method].fit(named(examples))
        card = Card("", ". ".join(filter(None, [rig.card.method, model.card.method])))
        return replace(model, card=card, constants=rig.constants | model.constants)
    if not rig.constants:
        needs = f"a 'person', or at least {offsets.MIN_REFERENCES} with both 'sbp' and 'dbp'"
        raise VitalbandError(f"Training needs usable recordings with {needs}.")
    return rig


def _rows(method: str, features: CuffFeatures) -> Rows:
    return np.array(rows(features, method), np.int64)


@cache
def _features(person: Person, visit: int) -> CuffFeatures:
    return extract(to_device(simulate(person, visit)))


def _background(method: str) -> Recordings:
    return {p.name: [_rows(method, _features(p, visit)) for visit in (0, 1)] for p in _BACKGROUND}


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


IDENTITY = {"best": recogniser(best), "paper": recogniser(paper)}
METHODS = {name: Method(partial(_fit, name), IDENTITY[name].predict) for name in IDENTITY}
