"""Fits what the data allow: a rig's offsets from references, identity from names, or both."""

from types import ModuleType
from typing import Any

import numpy as np

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.identity import assess, attempt, cross_validation
from vitalband_trainer.evaluation.identity_report import headline, report
from vitalband_trainer.evaluation.results import Evaluation
from vitalband_trainer.methods.cuff import calibration, recipes
from vitalband_trainer.methods.cuff.readings import notes, read, samples
from vitalband_trainer.methods.identity import CROWD, Recipe, Sample, enroll
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Dataset

_LARGEST_OFFSET = 400  # tenths of a mmHg


def train(dataset: Dataset, method: str) -> Model:
    recipes.recipe(method)  # a mistyped method should fail before the slow part
    readings = read(dataset)
    named = samples(readings, method)
    people = {sample.person for sample in named if len(sample.rows)}
    referenced = [reading for reading in readings if reading.reference]
    offsets = calibration.fit(referenced)
    remarks = notes(dataset, readings)
    if not people and not offsets:
        needs = f"a 'person', or at least {calibration.FEWEST} with both 'sbp' and 'dbp'"
        raise VitalbandError(
            " ".join([f"Training needs usable recordings with {needs}.", *remarks[:3]])
        )
    if offsets and max(map(abs, offsets)) > _LARGEST_OFFSET:
        raise VitalbandError(
            f"The references differ from the cuff by {offsets[0] / 10:+.0f}/{offsets[1] / 10:+.0f} "
            "mmHg, too much to calibrate away. Check the cuff's units and zero, and the references."
        )

    parts, did, constants = [], [], dict[str, Any]()
    if offsets:
        parts.append(calibration.grade(referenced, dataset.name))
        did.append(f"Offsets of {offsets[0] / 10:+.1f}/{offsets[1] / 10:+.1f} mmHg for this rig")
        constants["offsets"] = list(offsets)
    elif referenced:
        remarks.append(f"Not calibrated: that takes {calibration.FEWEST} usable references.")
    recipe = recipes.recipe(method, named)
    if people:
        parts.append(_cross_validated(named, recipe, len(people)))
        did.append(recipes.DESCRIPTIONS[method])
        missing = sorted({sample.person for sample in named} - people)
        remarks += [f"{person} has no usable recording, and is not enrolled." for person in missing]
    evaluation = joined([*parts, Evaluation({}, notes=remarks)])
    data = f"{dataset.name}: {len(readings)} recordings, {len(people)} enrolled"
    card = Card(
        data, ". ".join(did), evaluation.scores, dataset.credit, dataset.simulated, evaluation
    )
    if people:
        return enroll(named, recipe).model(method, card, **constants)
    return Model("cuff", method, card, constants=constants)


def score(module: ModuleType, dataset: Dataset) -> float:
    """The share identified where the recordings name people, or else the error in mmHg."""
    readings = read(dataset)
    if named := samples(readings, module.METHOD):
        if not hasattr(module, "PEOPLE"):
            return 0.0
        recipe = recipes.recipe(module.METHOD)
        return float(np.mean([attempt(module, sample, recipe).right for sample in named]))
    referenced = [reading for reading in readings if reading.reference]
    if not referenced:
        raise VitalbandError("Scoring needs recordings with a 'person', or with 'sbp' and 'dbp'.")
    found = calibration.estimates(referenced, getattr(module, "OFFSETS", None))
    return calibration.mean_error(found, referenced)


def joined(parts: list[Evaluation]) -> Evaluation:
    """The last headline stands."""
    return Evaluation(
        {name: value for part in parts for name, value in part.scores.items()},
        [table for part in parts for table in part.tables],
        [plot for part in parts for plot in part.plots],
        [note for part in parts for note in part.notes],
    )


def _cross_validated(named: list[Sample], recipe: Recipe, people: int) -> Evaluation:
    splits = cross_validation(named)
    if not splits:
        note = "Nobody has two usable recordings, so identity is untested. Record everyone again."
        return Evaluation({"headline": headline(None)}, notes=[note])
    return report({"cross-validated": assess(splits, recipe, people < CROWD)})
