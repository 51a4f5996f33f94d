"""The `irregular` flag: an LDA on the periods, its test on Challenge 2017, and its shipped form."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_curve

import vitalband.inference
from vitalband.inference.rhythm import is_irregular
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Cell, Evaluation, Summary, Table, headline
from vitalband_trainer.evaluation.cross_validation import Method, Trial, cross_validate, share_of
from vitalband_trainer.evaluation.splits import Split, k_fold, person, single
from vitalband_trainer.export import export_model
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ecg.datasets import LABELS, is_held_out_record
from vitalband_trainer.kinds.ecg.examples import Ecg, read
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Dataset

Flags = Sequence[Trial[bool | None]]  # None: refused, or too few periods to tell

FIRMWARE_MODULE = Path(vitalband.inference.__file__).with_name("rhythm_model.py")

_PRIORS = (0.6, 0.4)  # a false flag is allowed half as often as a miss
_ASIDE, _FOLDS = "set aside", "five-fold on the rest"
_NOTE = (
    "A refused record counts as not flagged. The shipped model is fitted on the A and N records "
    "that are not set aside, and the quality gate was designed on those records of all labels. "
    "The baseline is one threshold on the median change between successive periods, over the "
    "median period. No patient is named, so each record counts as a person."
)


def _own_rows(example: Ecg) -> list[list[int]]:
    windows = example.features["windows"] if example.usable else []
    rhythms = [window["rhythm"] for window in windows if "rhythm" in window]
    return [rhythm["irregularity"] for rhythm in rhythms if "irregularity" in rhythm]


def _rows(examples: Sequence[Ecg]) -> tuple[list[list[int]], list[bool]]:
    labelled = [example for example in examples if example.entry.label in ("A", "N")]
    pairs = [
        (row, example.entry.label == "A") for example in labelled for row in _own_rows(example)
    ]
    fibrillating = [truth for _, truth in pairs]
    if min(fibrillating.count(True), fibrillating.count(False)) < 2:
        raise VitalbandError("The rhythm flag needs usable A and N records. Give the whole set.")
    return [row for row, _ in pairs], fibrillating


def _fit(examples: Sequence[Ecg]) -> Model:
    rows, fibrillating = _rows(examples)
    lda = LinearDiscriminantAnalysis(priors=_PRIORS).fit(rows, fibrillating)
    card = Card(f"{len(rows)} A and N records", "LDA on six logarithms of the periods")
    return Model("ecg", "rhythm", card, {"lda": Fitted(lda, rows)})


def _predict(module: ModuleType, example: Ecg) -> bool | None:
    return is_irregular(example.features["windows"], module) if example.usable else None


METHOD = Method(_fit, _predict)


def _threshold(train: Sequence[Ecg]) -> Callable[[Ecg], bool | None]:
    """The baseline, with the threshold that makes the fewest errors under the same priors."""
    rows, fibrillating = _rows(train)
    false, found, limits = roc_curve(fibrillating, [row[0] for row in rows])
    limit = limits[np.argmax(_PRIORS[1] * found - _PRIORS[0] * false)]
    return lambda example: any(row[0] >= limit for row in _own_rows(example))


def _splits(examples: Sequence[Ecg]) -> dict[str, Split[Ecg]]:
    rest = [example for example in examples if not is_held_out_record(example.person)]
    aside = [example for example in examples if is_held_out_record(example.person)]
    splits = {_ASIDE: single(person, rest, aside), _FOLDS: k_fold(rest, person)}
    return {name: split for name, split in splits.items() if split}


def evaluate(examples: Sequence[Ecg]) -> tuple[Evaluation, Summary]:
    """The summary is of the records that are set aside, if there are any."""
    rows, summaries, scores = list[list[Cell]](), [], dict[str, dict[str, float]]()
    for name, split in _splits(examples).items():
        ours, simple = cross_validate(split, METHOD), cross_validate(split, _threshold)
        scores[name] = {}
        for label, meaning in LABELS.items():
            trials = _labelled(ours, label)
            answered = share_of(trials, lambda trial: trial.example.usable)
            flagged, baseline = (share_of(_labelled(t, label), _flagged) for t in (ours, simple))
            wrong = {"A": False, "N": True}.get(label)
            errors = "–" if wrong is None else sum(trial.answer is wrong for trial in trials)
            shares = [str(answered), str(flagged), errors, str(baseline)]
            rows.append([name, f"{meaning} ({label})", len(trials), *shares])
            scores[name] |= {f"answered {label}": answered.value, f"flagged {label}": flagged.value}
        records = len(_labelled(ours, "A")) + len(_labelled(ours, "N"))
        task, data = "Irregular rhythm flagged", f"Challenge 2017, {name}"
        beside = f"{_in_words(simple)}, one threshold"
        summaries.append(Summary(task, data, f"{records} records", _in_words(ours), beside))
    columns = ["Test", "Label", "People", "Answered", "Flagged", "Wrong", "Flagged by the baseline"]
    table = Table("The irregular flag and the quality gate on Challenge 2017", columns, rows, _NOTE)
    found = headline("Atrial fibrillation flagged", next(iter(scores.values()))["flagged A"])
    return Evaluation({"headline": found, **scores}, [table]), summaries[0]


def _labelled(trials: Flags, label: str) -> Flags:
    return [trial for trial in trials if trial.example.entry.label == label]


def _flagged(trial: Trial[bool | None]) -> bool:
    return bool(trial.answer)


def _in_words(trials: Flags) -> str:
    fibrillation, normal = (share_of(_labelled(trials, label), _flagged) for label in "AN")
    return f"{fibrillation} of fibrillation; {normal} of normal"


def train(kind: Kind, dataset: Dataset) -> Model:
    """The shipped model. The records that are set aside are not even read."""
    rest = replace(
        dataset, entries=[e for e in dataset.entries if not is_held_out_record(e.path.stem)]
    )
    examples = read(kind, rest, "best").examples
    model, (evaluation, _) = METHOD.fit(examples), evaluate(examples)
    data = f"{dataset.name}: {model.card.data}"
    card = Card(data, model.card.method, evaluation.scores, dataset.credit, evaluation=evaluation)
    return replace(model, card=card)


def firmware_source(model: Model) -> str:
    """The checked export, with its credit. It is flashed as firmware, beside any identity model."""
    credit = model.card.credit.replace("; ", ";\n# ")
    return (
        "# `python -m vitalband_trainer.pretrained rhythm DATA` fits this model and exports it.\n"
        f"# Data: {model.card.data}.\n# {credit}\n# ruff: noqa\n# fmt: off\n"
        + export_model(model).source
    )
