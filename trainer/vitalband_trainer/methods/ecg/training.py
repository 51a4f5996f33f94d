"""Fits a model, with cross-validated scores for its card."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType

import numpy as np

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.identity import assess, attempt, cross_validation
from vitalband_trainer.evaluation.identity_report import headline, report
from vitalband_trainer.evaluation.results import Evaluation
from vitalband_trainer.methods.ecg import recipes
from vitalband_trainer.methods.identity import CROWD, Sample, enroll
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Dataset

UNTESTED = "Nobody has two usable recordings, so nothing could be tested. Record everyone again."


def train(dataset: Dataset, method: str) -> Model:
    recipe = recipes.recipe(method)
    samples = recipes.samples(dataset, method)
    if not any(len(sample.rows) for sample in samples):
        raise VitalbandError("\n".join(["Every recording was refused.", *refusals(samples[:3])]))
    enrolment = enroll(samples, recipe)
    people = enrolment.gallery.people
    notes = refusals(samples) + [
        f"{person} has no usable recording, and is not enrolled."
        for person in sorted({sample.person for sample in samples} - set(people))
    ]
    if splits := cross_validation(samples):
        evaluation = report({"cross-validated": assess(splits, recipe, len(people) < CROWD)})
    else:
        evaluation = Evaluation({"headline": headline(None)}, notes=[UNTESTED])
    evaluation = replace(evaluation, notes=evaluation.notes + notes + caveats(dataset))
    card = Card(
        f"{dataset.name}: {len(samples)} recordings, {len(people)} enrolled",
        recipes.DESCRIPTIONS[method],
        evaluation.scores,
        dataset.credit,
        dataset.simulated,
        evaluation,
    )
    return enrolment.model(method, card)


def score(module: ModuleType, dataset: Dataset) -> float:
    recipe = recipes.recipe(module.METHOD)
    samples = recipes.samples(dataset, module.METHOD)
    return float(np.mean([attempt(module, sample, recipe).right for sample in samples]))


def refusals(samples: Sequence[Sample]) -> list[str]:
    return [f"{s.name} was refused: {s.features}" for s in samples if not len(s.rows)]


def caveats(dataset: Dataset) -> list[str]:
    return ["Simulated people: these figures say nothing of accuracy."] if dataset.simulated else []
