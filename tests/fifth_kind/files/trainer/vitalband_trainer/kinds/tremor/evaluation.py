"""An LDA on the tremor's features, tested with each person left out in turn."""

from collections.abc import Sequence
from functools import partial
from types import ModuleType

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from vitalband.inference.tremor import answer

from vitalband_trainer.common.tables import Evaluation, headline
from vitalband_trainer.datasets.features import extract_all
from vitalband_trainer.evaluation.cross_validation import Method, cross_validate
from vitalband_trainer.evaluation.example import Cohort, Example, example_of, usable
from vitalband_trainer.evaluation.splits import Split, leave_one_out, person
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Dataset

Tremor = Example[list[int], str | None]
Tremors = Cohort[list[int], str | None]


def _read(kind: Kind, dataset: Dataset, method: str) -> Tremors:
    outcomes = zip(dataset.entries, extract_all(kind, dataset), strict=True)
    examples = [example_of(entry, entry.label, outcome) for entry, outcome in outcomes]
    return Cohort([dataset], examples)


def _fit(method: str, examples: Sequence[Tremor]) -> Model:
    rows = [example.features for example in usable(examples)]
    has_pd = [example.target == "pd" for example in usable(examples)]
    lda = LinearDiscriminantAnalysis().fit(rows, has_pd)
    return Model("tremor", method, Card("", "LDA"), {"lda": Fitted(lda, rows)})


def _is_right(module: ModuleType, example: Tremor) -> bool:
    return example.usable and answer(example.features, module)["label"] == example.target


def _splits(cohort: Tremors) -> dict[str, Split[Tremor]]:
    return {"by person": leave_one_out(cohort.examples, person)}


def _evaluate(cohort: Tremors, method: str) -> Evaluation:
    trials = cross_validate(_splits(cohort)["by person"], _METHODS[method])
    accuracy = float(np.mean([trial.answer for trial in trials]))
    return Evaluation({"headline": headline("accuracy", accuracy)})


def _validate(cohort: Tremors, model: Model) -> tuple[Model, Evaluation]:
    return model, _evaluate(cohort, model.method)


def _score(module: ModuleType, cohort: Tremors) -> float:
    return float(np.mean([_is_right(module, example) for example in cohort.examples]))


_METHODS = {name: Method(partial(_fit, name), _is_right) for name in ("best", "paper")}
TRAINING = Training(_METHODS, _read, _splits, _evaluate, _validate, _score)
