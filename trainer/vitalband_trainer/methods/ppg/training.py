"""Fits a pressure model and writes its card."""

from dataclasses import replace
from typing import Any

import numpy as np

from vitalband_trainer.evaluation.results import Cell, Table
from vitalband_trainer.methods.ppg.readings import Reading, people, pressures, read_all
from vitalband_trainer.methods.ppg.scoring import headline, summarise
from vitalband_trainer.methods.ppg.tracking import fit_tracking
from vitalband_trainer.methods.ppg.trials import Trial, estimate, fit_pressure, run_trials, shipped
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.types import Dataset

_METHODS = {
    "best": "RBF ε-SVR on the outline of the pulse's two derivatives",
    "paper": "RBF ε-SVR on the 35 features of each screened beat (Liu, Po and Fu)",
}
_BORROWED = (
    "These recordings do not show pressure changing under an arterial line, so the calibrated "
    "estimate and its intervals are those of the shipped model."
)
_SIMULATED = "Simulated recordings: these figures prove the plumbing, not accuracy."


def train(dataset: Dataset, method: str) -> Model:
    return train_pooled([dataset], method)


def train_pooled(datasets: list[Dataset], method: str) -> Model:
    readings: list[Reading] = []
    notes: list[str] = []
    for dataset in datasets:
        found, refused = read_all(dataset)
        readings += found
        notes += refused
    estimators = {"pressure": fit_pressure(readings, method)}
    trials = run_trials(readings, method)
    intervals = {name: trial.interval() for name, trial in trials.items()}
    if tracking := fit_tracking(readings):
        estimators["tracking"] = tracking
    else:
        lender = shipped()
        estimators["tracking"] = lender.estimators["tracking"]
        intervals |= {name: lender.constants[name] for name in ("fresh", "stale")}
        notes.insert(0, _BORROWED)

    name = ", ".join(dataset.name for dataset in datasets)
    simulated = any(dataset.simulated for dataset in datasets)
    evaluation = summarise(trials, name, method)
    if len(datasets) > 1:
        evaluation.tables.append(_by_source(trials["rough"]))
    evaluation = replace(evaluation, notes=labelled(notes, simulated))
    used = [reading for reading in readings if reading.features]
    data = f"{name}: {len(used)} readings of {len(set(people(used)))} people or groups"
    credit = "; ".join(dataset.credit for dataset in datasets if dataset.credit)
    card = Card(data, _METHODS[method], evaluation.scores, credit, simulated, evaluation)
    return Model("ppg", method, card, estimators, intervals)


def score(module: Any, dataset: Dataset) -> float:
    readings, _ = read_all(dataset)
    errors = np.array([estimate(reading, module) for reading in readings]) - pressures(readings)
    value = headline(errors)["value"]
    return float("nan") if value is None else float(value)


def labelled(notes: list[str], simulated: bool) -> list[str]:
    return [_SIMULATED, *notes] if simulated else notes


def _by_source(trial: Trial) -> Table:
    sources = np.array([reading.source for reading in trial.readings])
    figures = np.abs(trial.errors()), np.abs(trial.errors("mean")), 100 * trial.covered()
    rows: list[list[Cell]] = [
        [name, *("{:.1f}/{:.1f}".format(*np.nanmean(x[sources == name], axis=0)) for x in figures)]
        for name in dict.fromkeys(sources.tolist())
    ]
    columns = ["Set", "MAE, mmHg", "Training mean's MAE", "Coverage, %"]
    return Table("Uncalibrated, set by set", columns, rows, "Systolic/diastolic.")
