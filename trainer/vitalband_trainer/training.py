"""Trains, evaluates and scores a model of any kind."""

from dataclasses import replace
from types import ModuleType
from typing import Any

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.example import Cohort, people, usable
from vitalband_trainer.kind import Kind
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Dataset

Data = Dataset | list[Dataset]  # several data sets are pooled


def train(kind: Kind, data: Data, method: str = "best") -> Model:
    """Fits a model to all the recordings, and puts cross-validated scores on its card."""
    cohort = read_usable(kind, data, method)
    training = kind.training()
    model, evaluation = training.validate(cohort, training.methods[method].fit(cohort.examples))
    used = usable(cohort.examples)
    card = Card(
        data=f"{cohort.name}: {len(used)} usable recordings of {len(people(used))} people",
        method=model.card.method,
        scores=evaluation.scores,
        credit="; ".join(dataset.credit for dataset in cohort.sets if dataset.credit),
        simulated=cohort.simulated,
        evaluation=evaluation.with_notes(cohort.notes()),
    )
    return replace(model, card=card)


def evaluate(kind: Kind, data: Data, method: str = "best") -> Evaluation:
    """Scores a method on held-out recordings, beside its baselines."""
    cohort = read_usable(kind, data, method)
    return kind.training().evaluate(cohort, method).with_notes(cohort.notes())


def score(kind: Kind, module: ModuleType, data: Data) -> float:
    """The headline figure of a model card, measured for an exported model on these recordings."""
    return kind.training().score(module, read(kind, data, module.METHOD))


def read(kind: Kind, data: Data, method: str = "best") -> Cohort[Any, Any]:
    """The recordings as examples for this method. Refused recordings are among them."""
    sets = data if isinstance(data, list) else [data]
    training = kind.training()
    if method not in training.methods:
        raise VitalbandError(f"There is no method {method!r}. Use {' or '.join(training.methods)}.")
    cohorts = [training.read(kind, dataset, method) for dataset in sets]
    examples = [example for cohort in cohorts for example in cohort.examples]
    left_out = [note for cohort in cohorts for note in cohort.left_out]
    return Cohort(sets, examples, left_out)


def read_usable(kind: Kind, data: Data, method: str = "best") -> Cohort[Any, Any]:
    """As `read`, but it is an error if no recording is usable."""
    cohort = read(kind, data, method)
    if not usable(cohort.examples):
        raise VitalbandError("\n".join(["Every recording was refused.", *cohort.notes()[:3]]))
    return cohort
