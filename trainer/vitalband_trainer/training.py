"""Training, evaluating and scoring, for every kind."""

from dataclasses import replace
from types import ModuleType
from typing import Any

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.example import Cohort, people, usable
from vitalband_trainer.kind import Kind
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Dataset

Data = Dataset | list[Dataset]  # several sets are pooled


def read(kind: Kind, data: Data, method: str = "best") -> Cohort[Any, Any]:
    sets = _sets(data)
    training = kind.training()
    if method not in training.methods:
        raise VitalbandError(f"There is no method {method!r}. Use best or paper.")
    parts = [training.read(kind, dataset, method) for dataset in sets]
    examples = [example for part in parts for example in part.examples]
    return Cohort(sets, examples, [note for part in parts for note in part.left_out])


def train(kind: Kind, data: Data, method: str = "best") -> Model:
    """A model fitted to everything, with cross-validated scores on its card."""
    cohort = _usable(read(kind, data, method))
    training = kind.training()
    model, evaluation = training.validate(cohort, training.methods[method].fit(cohort.examples))
    used = usable(cohort.examples)
    card = Card(
        f"{cohort.name}: {len(used)} usable recordings of {len(people(used))} people",
        model.card.method,
        evaluation.scores,
        "; ".join(dataset.credit for dataset in cohort.sets if dataset.credit),
        cohort.simulated,
        evaluation + Evaluation({}, notes=cohort.notes()),
    )
    return replace(model, card=card)


def evaluate(kind: Kind, data: Data, method: str = "best") -> Evaluation:
    cohort = _usable(read(kind, data, method))
    evaluation = kind.training().evaluate(cohort, method)
    return evaluation + Evaluation({}, notes=cohort.notes())


def score(kind: Kind, module: ModuleType, data: Data) -> float:
    """The card's headline figure for an exported model on these recordings."""
    return kind.training().score(module, read(kind, data, module.METHOD))


def _sets(data: Data) -> list[Dataset]:
    return data if isinstance(data, list) else [data]


def _usable(cohort: Cohort[Any, Any]) -> Cohort[Any, Any]:
    if not usable(cohort.examples):
        raise VitalbandError("\n".join(["Every recording was refused.", *cohort.notes()[:3]]))
    return cohort
