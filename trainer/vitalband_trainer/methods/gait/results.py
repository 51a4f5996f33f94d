"""Gait's part of the results page."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.inference.gait import answer
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.export import load_module
from vitalband_trainer.features import extract_all, map_entries
from vitalband_trainer.methods.gait.classifier import BASES
from vitalband_trainer.methods.gait.cohort import PD, QUESTIONS, read_cases
from vitalband_trainer.methods.gait.evaluation import (
    baselines,
    can_test,
    headline,
    kruskal_wallis,
    left_out,
    study_held_out,
)
from vitalband_trainer.methods.gait.references import matching_strides, reference_alphas
from vitalband_trainer.methods.gait.scores import COLUMNS, Outcome, cells
from vitalband_trainer.methods.gait.training import OPTIMISM, fallbacks
from vitalband_trainer.model import pretrained
from vitalband_trainer.recordings.datasets import load_dataset, public_sets
from vitalband_trainer.recordings.types import Dataset

# From the cross-tables of Ota et al.
_PAPER = {
    "pd": {"accuracy": 61 / 80, "sensitivity": 33 / 45, "specificity": 28 / 35},
    "moderate": {"accuracy": 44 / 62, "sensitivity": 13 / 26, "specificity": 31 / 36},
    "advanced": {"accuracy": 19 / 26, "sensitivity": 14 / 15, "specificity": 5 / 11},
}


def open_sets(data: Path) -> list[Dataset]:
    folders = (data / "gait" / public.name for public in public_sets("gait") if public.open)
    return [load_dataset("gait", folder) for folder in folders if folder.is_dir()]


def pooled(sets: list[Dataset]) -> Dataset:
    name, credit = " and ".join(s.name for s in sets), "; ".join(s.credit for s in sets)
    return Dataset("gait", name, [e for s in sets for e in s.entries], credit, public=True)


def published(data: Path) -> list[Evaluation]:
    sets = open_sets(data)
    parts = [_one_set(dataset) for dataset in sets]
    if len(sets) > 1:
        parts.append(_shipped(sets))
    tables = [table for s in sets if s.name == "gaitndd" for table in (_strides(s), _others(s))]
    if (folder := data / "gait" / "dfa-reference").is_dir():
        rows: list[list[Cell]] = [[f"{alpha:.3f}" for alpha in reference_alphas(folder)]]
        tables.append(Table("α of the reference series", ["Firmware", "PhysioNet's dfa"], rows))
    return [*parts, Evaluation({}, tables)] if tables else parts


def _one_set(dataset: Dataset) -> Evaluation:
    cases, notes = read_cases(dataset)
    scores: dict[str, Any] = {}
    tables = []
    for question in QUESTIONS:
        asked = question.cases(cases)
        if not can_test(asked, question):
            notes.append(f"{dataset.name} has too few people to test {question.title}.")
            continue
        found = {method: left_out(asked, question, method).scores() for method in BASES}
        scores[question.name] = found | (trivial := baselines(asked, question))
        rows = {
            "Our best": found["best"],
            "The paper's method": found["paper"],
            "Larger class": {"accuracy": trivial["larger_class"]},
            "Age alone": trivial["age_only"] or {},
            "The paper, on its own people": _PAPER[question.name],
        }
        title = f"{dataset.name}: {question.title}, each of {len(asked)} people left out"
        tables.append(Table(title, ["Method", *COLUMNS], [[k, *cells(v)] for k, v in rows.items()]))
    for method, strides in (("paper", "all strides"), ("best", "turns removed")):
        table = kruskal_wallis(cases, method)[1]
        tables.append(replace(table, title=f"{dataset.name}: {table.title}, {strides}"))
    if studies := study_held_out(cases, "best"):
        tables.append(_studies(dataset.name, studies))
    scores["headline"] = headline(scores.get(PD.name, {}).get("best", {}).get("accuracy"))
    return Evaluation(scores, tables, notes=notes)


def _studies(name: str, studies: dict[str, dict[str, Any]]) -> Table:
    rows = [[study, found["walks"], *cells(found)] for study, found in studies.items()]
    return Table(
        f"{name}: our best, trained on the other studies", ["Study", "Walks", *COLUMNS], rows
    )


def _shipped(sets: list[Dataset]) -> Evaluation:
    """One model for both sets, as shipped: it has to span two kinds of sensor."""
    cases, _ = read_cases(pooled(sets))
    outcome = left_out(cases, PD, "best")
    scores = outcome.scores()
    rows: list[list[Cell]] = [["both", *cells(scores)]]
    for dataset in sets:
        own = [at for at, case in enumerate(cases) if case.entry in dataset.entries]
        part = Outcome.of([cases[at] for at in own], PD, outcome.odds[own])
        rows.append([dataset.name, *cells(part.scores())])
    larger = max(outcome.truth.mean(), 1 - outcome.truth.mean())
    note = f"The larger class gives {larger:.3f} on both."
    less = fallbacks(cases, "best")
    tables = [
        Table("Shipped model: each person left out", ["Tested on", *COLUMNS], rows, note),
        _studies("Shipped model", study_held_out(cases, "best")),
        replace(less, title="Shipped model: with fewer switches"),
    ]
    return Evaluation(
        {"headline": headline(scores["accuracy"]), **scores}, tables, notes=[OPTIMISM]
    )


def _strides(gaitndd: Dataset) -> Table:
    rows: list[list[Cell]] = []
    for label, group in (("control", PD.no), ("pd", PD.yes)):
        entries = [entry for entry in gaitndd.entries if entry.label == label]
        counts = map_entries(matching_strides, replace(gaitndd, entries=entries))
        left, right, total = np.sum([c for c in counts if not isinstance(c, Refusal)], axis=0)
        rows.append([group, share(left, total), share(right, total)])
    return Table(
        "gaitndd: strides within 10 ms of the publisher's", ["Group", "Left", "Right"], rows
    )


def _others(gaitndd: Dataset) -> Table:
    model = pretrained("gait")
    module = model and load_module(model)
    rows: list[list[Cell]] = []
    for label, disease in (("huntington", "Huntington's"), ("als", "ALS")):
        entries = [entry for entry in gaitndd.entries if entry.label == label]
        walks = extract_all(replace(gaitndd, entries=entries))
        labels = [answer(w, module)["label"] for w in walks if not isinstance(w, Refusal)]
        rows.append([disease, share(labels.count("pd"), len(walks))])
    note = "The resemblance is to an unsteady walk, and is not specific to Parkinson's."
    return Table("Shipped model: other diseases", ["Disease", "Resembles Parkinson's"], rows, note)
