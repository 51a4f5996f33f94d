"""The gait results page."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from vitalband.inference.gait import answer
from vitalband.refusals import Refusal
from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.datasets.features import extract_all, map_entries
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.classification import (
    BareScores,
    ClassificationScores,
    score_reliability,
)
from vitalband_trainer.evaluation.classification_report import reliability_report
from vitalband_trainer.evaluation.cross_validation import Trial
from vitalband_trainer.evaluation.formatting import percent_text, share_text
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.experiments.gait import annotations, paper
from vitalband_trainer.experiments.published import Published, Summary
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.gait import evaluation
from vitalband_trainer.kinds.gait.datasets import HEEL_TOE
from vitalband_trainer.kinds.gait.evaluation import Baselines, Trials, scores_table
from vitalband_trainer.kinds.gait.examples import PD, GaitCohort
from vitalband_trainer.kinds.gait.kind import GAIT
from vitalband_trainer.model import pretrained
from vitalband_trainer.recordings.types import Dataset

_INTRODUCTION = (
    "This page shows how well Vitalband tells the walks of people with Parkinson's disease from "
    "those of healthy controls, on public recordings. The shipped model uses the best method, and "
    "the paper method is that of Ota et al. The public sets recorded the force under the feet, "
    "and the switches are simulated from that force."
)
_HEEL_AND_TOE = "gaitpdb as heel and toe switches, 20–300 N"
_HEELS_ONLY = "gaitpdb as heel switches, 20–300 N"
_IN_SUMMARY = ("gaitpdb, force", _HEEL_AND_TOE, "gaitndd, force")

_HELD_OUT_NOTE = (
    "Every fourth person, by the publisher's number, was held out when the features were chosen. "
    "Here they are scored by a model that was trained on the other people."
)


def published(data: Path) -> Published:
    """Whatever can be measured with the sets that are in `data`."""
    sets = sets_present(GAIT, data)
    summary, shipped = _shipped_model(training.read(GAIT, sets))
    parts, checks = [shipped], []
    for dataset in sets:
        if dataset.name != HEEL_TOE:
            parts.append(paper.compare_methods(training.read(GAIT, dataset)))
        if dataset.name == "gaitndd":
            checks += [_other_diseases_table(dataset), _strides_table(dataset)]
    reference_series = data / "gait" / "dfa-reference"
    if reference_series.is_dir():
        checks.append(_alpha_table(reference_series))
    return Published(_INTRODUCTION, summary, [*parts, Evaluation({}, checks)])


def _shipped_model(cohort: GaitCohort) -> tuple[list[Summary], Evaluation]:
    """One model for all the sets, as it ships. It must serve two force sensors and any switch."""
    tests = evaluation.splits(cohort)
    trials = evaluation.classify(tests[PD.name], "best")
    by_sensor = _by_sensor(trials)
    scores = {name: evaluation.score_trials(own) for name, own in by_sensor.items()}
    held_out_trials = _by_sensor(evaluation.classify(tests[evaluation.HELD_OUT_PEOPLE], "best"))
    held_out = {name: evaluation.score_trials(own) for name, own in held_out_trials.items()}

    title = "Shipped model, leaving one person out"
    reliability = score_reliability(evaluation.predictions_of(trials))
    fewer_features = "Shipped model on force recordings, with fewer features"
    tables = [
        scores_table(title, "Tested on", scores),
        scores_table(
            "Shipped model, on the held-out people", "Tested on", held_out, _HELD_OUT_NOTE
        ),
        *evaluation.switches_report(trials, title).tables,
        *reliability_report(reliability, PD.positive).tables,
        *evaluation.studies_report(cohort, "best", "Shipped model").tables,
        evaluation.fewer_features_table(tests[PD.name], "best", fewer_features),
    ]
    summary = []
    for name in _IN_SUMMARY:
        if name in by_sensor:
            baselines = evaluation.score_baselines([t.example for t in by_sensor[name]], PD)
            summary.append(_summary(name, scores[name], held_out.get(name), baselines))
    return summary, Evaluation({}, tables, notes=[evaluation.OPTIMISM_NOTE])


def _by_sensor(trials: Trials) -> dict[str, list[Trial[float]]]:
    groups = defaultdict(list)
    for trial in trials:
        if switches := trial.example.target.switches:
            groups[_HEELS_ONLY if switches.heels_only else _HEEL_AND_TOE].append(trial)
        else:
            groups["all force recordings"].append(trial)
            groups[f"{trial.example.source}, force"].append(trial)
    return dict(groups)


def _summary(
    data: str,
    scores: ClassificationScores,
    held_out: ClassificationScores | None,
    baselines: Baselines,
) -> Summary:
    labelled = scores.answered / scores.accuracy.total
    result = f"{percent_text(scores.accuracy)}; {labelled:.0%} got a label, the rest count as wrong"
    if held_out:
        result += f"; {held_out.accuracy.value:.1%} on the {held_out.accuracy.people} held out"
    title, strongest = max(baselines.by_title().items(), key=lambda item: _accuracy(item[1]))
    if isinstance(strongest, BareScores):
        baseline = f"{title}: {strongest.accuracy:.1%}"
    else:
        baseline = f"{title}: {percent_text(strongest.accuracy)}"
    task = "Gait: Parkinson's against control, accuracy"
    return Summary(task, data, scores.accuracy.people, result, baseline)


def _accuracy(scores: ClassificationScores | BareScores) -> float:
    return scores.accuracy if isinstance(scores, BareScores) else scores.accuracy.value


def _other_diseases_table(gaitndd: Dataset) -> Table:
    model = pretrained("gait")
    module = load_module(model) if model else None
    rows: list[list[Cell]] = []
    for label, disease in ("huntington", "Huntington's"), ("als", "ALS"):
        walks = extract_all(GAIT, _with_label(gaitndd, label))
        answers = [None if isinstance(w, Refusal) else answer(w, module)["label"] for w in walks]
        resembles = share([each == "pd" for each in answers], range(len(answers)))
        rows.append([disease, len(answers), share_text(resembles), answers.count(None)])
    columns = ["Disease", "People", "Resembles Parkinson's", "No label"]
    note = "The model detects an unsteady walk, which is not specific to Parkinson's disease."
    return Table("Shipped model, on other diseases", columns, rows, note)


def _strides_table(gaitndd: Dataset) -> Table:
    rows: list[list[Cell]] = []
    for label, group in ("control", PD.negative), ("pd", PD.positive):
        counts = map_entries(annotations.matching_strides, _with_label(gaitndd, label))
        left, right, total = np.transpose([c for c in counts if not isinstance(c, Refusal)])
        shares = [share(matching, range(len(total)), total) for matching in (left, right)]
        rows.append([group, len(total), *(share_text(each) for each in shares)])
    title = f"Stride times within {annotations.TOLERANCE_MS} ms of those published with gaitndd"
    return Table(title, ["Group", "People", "Left strides", "Right strides"], rows)


def _alpha_table(folder: Path) -> Table:
    row: list[Cell] = [f"{alpha:.3f}" for alpha in annotations.reference_alphas(folder)]
    title = "The DFA exponent α of PhysioNet's reference series"
    return Table(title, ["Firmware", "PhysioNet's dfa program"], [row])


def _with_label(dataset: Dataset, label: str) -> Dataset:
    return replace(dataset, entries=[entry for entry in dataset.entries if entry.label == label])
