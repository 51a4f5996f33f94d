"""Gait's results page."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vitalband.inference.gait import answer
from vitalband.refusals import Refusal
from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Evaluation, Page, Summary, Table
from vitalband_trainer.datasets.features import extract_all, map_entries
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.classification import Scores
from vitalband_trainer.evaluation.cross_validation import Trial
from vitalband_trainer.evaluation.intervals import percent, share
from vitalband_trainer.experiments.gait.annotations import matching_strides, reference_alphas
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.gait import evaluation, paper
from vitalband_trainer.kinds.gait.baselines import baselines, named
from vitalband_trainer.kinds.gait.datasets import HEEL_TOE
from vitalband_trainer.kinds.gait.evaluation import held_out, outcome_of, scores_table
from vitalband_trainer.kinds.gait.examples import PD, QUESTIONS, Walks
from vitalband_trainer.kinds.gait.kind import GAIT
from vitalband_trainer.model import pretrained
from vitalband_trainer.recordings.types import Dataset

_SOLES = "gaitpdb as heel and toe switches, 20–300 N"
_HEELS = "gaitpdb as heel switches, 20–300 N"
_HEADLINES = ("gaitpdb, force", _SOLES, "gaitndd, force")


def published(data: Path) -> Page:
    sets = sets_present(GAIT, data)
    summary, shipped = _shipped(training.read(GAIT, sets))
    parts = [_one_set(training.read(GAIT, dataset)) for dataset in sets if dataset.name != HEEL_TOE]
    tables = [table for s in sets if s.name == "gaitndd" for table in (_others(s), _strides(s))]
    if (folder := data / "gait" / "dfa-reference").is_dir():
        rows: list[list[Cell]] = [[f"{alpha:.3f}" for alpha in reference_alphas(folder)]]
        tables.append(Table("α of the reference series", ["Firmware", "PhysioNet's dfa"], rows))
    return Page(summary, [shipped, *parts, Evaluation({}, tables)])


def _shipped(cohort: Walks) -> tuple[list[Summary], Evaluation]:
    """One model for all the sets, as shipped: it has to span two sensors and any switch."""
    tests = evaluation.splits(cohort)
    trials = held_out(tests[PD.name], "best")
    groups = _by_sensor(trials)
    found = {name: outcome_of(own).scores() for name, own in groups.items()}
    aside = _by_sensor(held_out(tests[evaluation.SET_ASIDE], "best"))
    once = {name: outcome_of(own).scores() for name, own in aside.items()}
    note = (
        "Every fourth person, by the publisher's number, took no part in choosing the inputs. "
        "They are scored here by a model of the others."
    )
    tables = [
        scores_table("Shipped model: each person left out", "Tested on", found),
        scores_table("Shipped model: the people set aside", "Tested on", once, note),
        *evaluation.by_switches(trials, "Shipped model: each person left out").tables,
        *outcome_of(trials).reliability(PD.yes).tables,
        *evaluation.by_study(cohort, "best", "Shipped model").tables,
        evaluation.fallbacks(tests[PD.name], "best", "Shipped model: force, with fewer inputs"),
    ]
    shown = [name for name in _HEADLINES if name in groups]
    summary = [_summary(name, groups[name], found[name], once.get(name)) for name in shown]
    return summary, Evaluation({}, tables, notes=[evaluation.OPTIMISM])


def _by_sensor(trials: evaluation.Trials) -> dict[str, list[Trial[float]]]:
    groups: dict[str, list[Trial[float]]] = {}
    for trial in trials:
        if switches := trial.example.target.switches:
            names = [_HEELS if switches.heels_only else _SOLES]
        else:
            names = ["all force recordings", f"{trial.example.source}, force"]
        for name in names:
            groups.setdefault(name, []).append(trial)
    return groups


def _summary(data: str, trials: evaluation.Trials, ours: Scores, aside: Scores | None) -> Summary:
    simple = named(baselines([trial.example for trial in trials], PD))
    name = max(simple, key=lambda name: simple[name]["accuracy"] or 0)
    labelled = f"{ours['answered'] / ours['walks']:.0%} labelled, the rest counted wrong"
    once = f"; {aside['accuracy']:.1%} on the {aside['people']} set aside" if aside else ""
    return Summary(
        "Parkinson's against control, accuracy",
        data,
        ours["people"],
        f"{_accuracy(ours)}, {labelled}{once}",
        f"{name}: {_accuracy(simple[name])}",
    )


def _accuracy(scores: Scores) -> str:
    value, interval = scores["accuracy"] or 0, scores.get("accuracy_interval")
    return percent(value, interval) if interval else f"{value:.1%}"


def _one_set(cohort: Walks) -> Evaluation:
    """Both methods, trained on this set alone."""
    name, walks, tests = cohort.name, cohort.examples, evaluation.splits(cohort)
    result = Evaluation({}, notes=cohort.notes())
    for question in QUESTIONS:
        if not (split := tests.get(question.name)):
            result.notes.append(f"{name} has too few people to test {question.title}.")
            continue
        found = {
            title: outcome_of(held_out(split, method, question), question).scores()
            for method, title in (("best", "Our best"), ("paper", "The paper's method"))
        }
        found |= named(baselines(walks, question))
        found["The paper, on its own people"] = paper.REPORTED[question.name]
        title = f"Trained on {name} alone: {question.title}, each person left out"
        result.tables.append(scores_table(title, "Method", found))
    for method, strides in (("paper", "all strides"), ("best", "turns removed")):
        _, table = paper.kruskal_wallis(walks, method)
        result.tables.append(replace(table, title=f"{name}: {table.title}, {strides}"))
    return result


def _strides(gaitndd: Dataset) -> Table:
    rows: list[list[Cell]] = []
    for label, group in (("control", PD.no), ("pd", PD.yes)):
        entries = [entry for entry in gaitndd.entries if entry.label == label]
        counts = map_entries(matching_strides, replace(gaitndd, entries=entries))
        left, right, total = np.transpose([c for c in counts if not isinstance(c, Refusal)])
        shares = [str(share(hits, range(len(total)), total)) for hits in (left, right)]
        rows.append([group, len(total), *shares])
    return Table(
        "gaitndd: strides within 10 ms of the publisher's",
        ["Group", "People", "Left", "Right"],
        rows,
    )


def _others(gaitndd: Dataset) -> Table:
    model = pretrained("gait")
    module = model and load_module(model)
    rows: list[list[Cell]] = []
    for label, disease in (("huntington", "Huntington's"), ("als", "ALS")):
        entries = [entry for entry in gaitndd.entries if entry.label == label]
        walks = extract_all(GAIT, replace(gaitndd, entries=entries))
        labels = [None if isinstance(w, Refusal) else answer(w, module)["label"] for w in walks]
        pd = share([label == "pd" for label in labels], range(len(labels)))
        rows.append([disease, len(labels), str(pd), labels.count(None)])
    note = "The resemblance is to an unsteady walk, and is not specific to Parkinson's."
    columns = ["Disease", "People", "Resembles Parkinson's", "No label"]
    return Table("Shipped model: other diseases", columns, rows, note)
