"""ECG's part of the results page."""

from pathlib import Path
from typing import Any

from vitalband_trainer.evaluation.identity import attempt
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.methods.ecg import evaluation, recipes
from vitalband_trainer.methods.identity import enroll
from vitalband_trainer.recordings.datasets import load_dataset
from vitalband_trainer.recordings.types import Dataset

_HOUSEHOLDS = (1, 2, 3, 10)
_STRANGERS = 20  # tried on each household
_PAPER = "Israel et al. report, on 29 people's recordings that are not public, {}."
_CLAIMS = {
    "ecgiddb": "97% of people and 78–83% of beats within one state of stress",
    "eegmat": "98% of people and 63–66% of beats across states of stress",
    "ludb": "100% of people and 79–82% of beats between neck and chest",
}


def published(data: Path) -> list[Evaluation]:
    folders = [data / "ecg" / name for name in (*_CLAIMS, "mitdb")]
    pages = []
    for dataset in (load_dataset("ecg", folder) for folder in folders if folder.is_dir()):
        if dataset.name == "mitdb":
            pages.append(evaluation.evaluate(dataset, "best"))
        else:
            pages += [evaluation.evaluate(dataset, method) for method in ("best", "paper")]
            pages[-1].notes.append(_PAPER.format(_CLAIMS[dataset.name]))
        if dataset.name == "ecgiddb":
            pages.append(households(dataset, "best"))
        pages[-1].notes.append(f"Data: {dataset.credit}.")
    return pages


def households(dataset: Dataset, method: str) -> Evaluation:
    """Small groups of ECG-ID's people, each enrolled from a single recording."""
    recipe = recipes.recipe(method)
    tests = evaluation.ecgid(recipes.samples(dataset, method), method)
    [(first, second)], [(_, later)] = tests["same day"], tests["later days"]
    first = [sample for sample in first if len(sample.rows)]
    scores: dict[str, Any] = {}
    rows: list[list[Cell]] = []
    for size in _HOUSEHOLDS:
        outcomes: dict[str, list[bool]] = {"same day": [], "later days": [], "strangers": []}
        for start in range(0, len(first) - size + 1, size):
            module = enroll(first[start : start + size], recipe).module()
            for name, tried in (("same day", second), ("later days", later)):
                members = [sample for sample in tried if sample.person in module.PEOPLE]
                outcomes[name] += [attempt(module, s, recipe).named == s.person for s in members]
            outsiders = [*first[start + size :], *first[:start]][:_STRANGERS]
            outcomes["strangers"] += [bool(attempt(module, s, recipe).named) for s in outsiders]
        scores[f"household of {size}"] = {k: (sum(v), len(v)) for k, v in outcomes.items()}
        rows.append([size, *(share(sum(hits), len(hits)) for hits in outcomes.values())])
    columns = ["People", "Named, same day", "Named, later days", "Strangers accepted"]
    note = "Everyone is in one household of each size, enrolled from rec_1 alone."
    return Evaluation(
        scores, [Table(f"Households from ECG-ID, {method} method", columns, rows, note)]
    )
