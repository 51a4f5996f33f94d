"""Trials as tables, plots and scores."""

from typing import Any

import numpy as np

from vitalband_trainer.evaluation.intervals import bootstrap
from vitalband_trainer.evaluation.pressure import agreement, agreement_table, bland_altman
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.methods.ppg.readings import people, pressures
from vitalband_trainer.methods.ppg.trials import Trial, groups_of
from vitalband_trainer.recordings.types import Floats

PRESSURES = {"sbp": "Systolic", "dbp": "Diastolic"}

_SETTINGS = {
    "rough": "uncalibrated",
    "fresh": "within 5 minutes of one calibration",
    "stale": "calibrated on another recording",
}
_RIVALS = {
    "ours": "estimate",
    "mean": "training mean",
    "carried": "calibration carried forward",
    "offset": "uncalibrated SVR plus an offset",
}
_TRIVIAL = {"rough": "mean", "fresh": "carried", "stale": "carried"}


def headline(errors: Floats) -> dict[str, Any]:
    value = float(np.nanmean(np.abs(errors))) if np.isfinite(errors).any() else None
    return {"name": "mean absolute error, mmHg", "value": value, "higher_is_better": False}


def summarise(trials: dict[str, Trial], name: str, method: str) -> Evaluation:
    scores: dict[str, Any] = {"headline": headline(trials["rough"].errors())}
    tables, plots, verdicts = [], [], []
    for setting, trial in trials.items():
        if np.isfinite(trial.errors()[:, 0]).sum() < 2:
            continue
        title = f"{name}, {method} method, {_split(trials['rough'])}, {_SETTINGS[setting]}"
        scores[setting], table = _agreements(trial, title)
        tables.append(table)
        for column, (key, pressure) in enumerate(PRESSURES.items()):
            figures = _verdict(trial, _TRIVIAL[setting], column)
            scores[setting][key] |= figures
            verdicts.append([_SETTINGS[setting], pressure, *_verdict_cells(figures)])
            if setting != "stale":
                ours = np.array(trial.rivals["ours"])[:, column]
                truth = pressures(trial.readings)[:, column]
                plots.append(bland_altman(f"{pressure}, {_SETTINGS[setting]}", ours, truth))
    if verdicts:
        columns = ["Setting", "Pressure", "MAE gained on the trivial baseline (95% interval)"]
        columns += ["Really better", "Interval", "Its coverage"]
        note = (
            "In mmHg. A fold's interval holds 90% of the other folds' errors; on another "
            "recording it is the uncalibrated one."
        )
        tables.append(Table(f"{name}, {method} method: gain and coverage", columns, verdicts, note))
    return Evaluation(scores, tables, plots)


def _split(trial: Trial) -> str:
    if len(set(people(trial.readings))) == 1:
        return "one person, by recording"
    sources = {reading.source for reading in trial.readings}
    return "by group" if sources == {"challenge-2015"} else "by person"


def _agreements(trial: Trial, title: str) -> tuple[dict[str, Any], Table]:
    truth, groups = pressures(trial.readings), groups_of(trial.readings)
    everyone = np.array(people(trial.readings))
    answered = set(everyone[np.isfinite(trial.errors()[:, 0])])
    scores: dict[str, Any] = {"people_answered": len(answered), "people": len(set(everyone))}
    rows = []
    for column, (key, pressure) in enumerate(PRESSURES.items()):
        for rival, estimates in trial.rivals.items():
            result = agreement(np.array(estimates)[:, column], truth[:, column], groups)
            rows.append((f"{pressure}: {_RIVALS[rival]}", result))
            if result and rival == "ours":
                scores[key] = result.scores()
            elif result:
                scores[key][f"mae_{rival}"] = result.mae
    note = f"{len(answered)} of {len(set(everyone))} people or groups were answered."
    return scores, agreement_table(title, rows, cuffless=True, note=note)


def _verdict(trial: Trial, trivial: str, column: int) -> dict[str, Any]:
    gains = (np.abs(trial.errors(trivial)) - np.abs(trial.errors()))[:, column]
    scored = np.flatnonzero(np.isfinite(gains))
    groups = np.array(groups_of(trial.readings))[scored]
    low, high = bootstrap(lambda rows: float(gains[scored[rows]].mean()), groups)
    interval = trial.interval()
    return {
        "gain": float(gains[scored].mean()),
        "gain_interval": [low, high],
        "really_better": low > 0 and len(set(groups)) >= 5,  # fewer cannot be resampled
        "half_width": interval and interval[column] / 10,
        "coverage": interval and float(np.nanmean(trial.covered()[:, column])),
    }


def _verdict_cells(figures: dict[str, Any]) -> list[Cell]:
    low, high = figures["gain_interval"]
    cells: list[Cell] = [f"{figures['gain']:+.2f} ({low:+.2f} to {high:+.2f})"]
    cells.append("yes" if figures["really_better"] else "not shown")
    if figures["coverage"] is None:
        return [*cells, "too few readings", None]
    return [*cells, f"±{figures['half_width']:.1f}", f"{figures['coverage']:.1%}"]
