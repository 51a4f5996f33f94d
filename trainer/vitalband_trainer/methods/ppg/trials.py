"""Held-out trials. Every estimate is the firmware's `answer` on the exported, quantised model."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.inference.ppg import answer
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.export import load_module
from vitalband_trainer.methods.ppg.readings import Reading, pressures
from vitalband_trainer.methods.ppg.regression import fit_pair, folds, spread
from vitalband_trainer.methods.ppg.tracking import fit_tracking, fresh_pairs, stale_pairs
from vitalband_trainer.model import Card, Fitted, Model, pretrained
from vitalband_trainer.progress import progress
from vitalband_trainer.recordings.types import Floats

_LEVEL = 0.9  # of the intervals
_FEWEST_ERRORS = 20  # from which an interval's coverage is worth measuring
_PROBES = 60  # every export runs the kernel on each, in plain Python
_NO_INTERVALS = dict.fromkeys(("rough", "fresh", "stale"))


@dataclass
class Trial:
    """Readings, the fold that held each out, and rival estimates of them: NaN if refused."""

    readings: list[Reading] = field(default_factory=list)
    folds: list[int] = field(default_factory=list)
    rivals: dict[str, list[Any]] = field(default_factory=dict)
    ruler: "Trial | None" = None  # whose errors set the interval, if not this trial's own

    def add(self, reading: Reading, fold: int, **estimates: Any) -> None:
        """The first estimate is ours. Where it refuses, its rivals are not scored either."""
        self.readings.append(reading)
        self.folds.append(fold)
        refused = np.isnan(estimates["ours"]).any()
        for name, estimate in estimates.items():
            self.rivals.setdefault(name, []).append([np.nan] * 2 if refused else estimate)

    def errors(self, name: str = "ours") -> Floats:
        return np.reshape(self.rivals.get(name, []), (-1, 2)) - pressures(self.readings)

    def covered(self) -> Floats:
        """1 or 0: whether each reference lay in an interval set by the other folds alone."""
        sizes, fold = np.abs(self.errors()), np.array(self.folds)
        inside = np.full_like(sizes, np.nan)
        for k in set(self.folds):
            if (widths := self._half_widths(without=k)) is not None:
                inside[fold == k] = sizes[fold == k] <= widths
        return np.where(np.isnan(sizes), np.nan, inside)

    def interval(self) -> list[int] | None:
        """Both half-widths in tenths of mmHg, and the lower measured coverage in percent."""
        covered, widths = self.covered(), self._half_widths()
        if widths is None or np.isfinite(covered[:, 0]).sum() < _FEWEST_ERRORS:
            return None
        return [*map(int, np.ceil(10 * widths)), round(100 * np.nanmean(covered, axis=0).min())]

    def _half_widths(self, without: int = -1) -> Floats | None:
        ruler = self.ruler or self
        sizes = np.abs(ruler.errors())[np.array(ruler.folds) != without]
        if not np.isfinite(sizes).any():
            return None
        return np.asarray(np.nanquantile(sizes, _LEVEL, axis=0, method="higher"))


def rows_of(reading: Reading, method: str) -> list[list[int]]:
    if reading.features is None:
        return []
    return list(
        reading.features["screened"] if method == "paper" else [reading.features["outline"]]
    )


def fit_pressure(readings: list[Reading], method: str) -> Fitted:
    rows = [(row, reading) for reading in readings for row in rows_of(reading, method)]
    if not rows:
        raise VitalbandError("No beat passes the paper's screening. Use --method best.")
    x, owners = np.array([row for row, _ in rows], float), [reading for _, reading in rows]
    pair = fit_pair(x, pressures(owners), groups_of(owners))
    return Fitted(pair, x[spread(np.arange(len(x)), _PROBES)])


def shipped() -> Model:
    model = pretrained("ppg")
    if model is None:
        raise VitalbandError("The shipped PPG model is missing. Install Vitalband again.")
    return model


def groups_of(readings: list[Reading]) -> list[str]:
    """People; or recordings, where one person is all there is."""
    people = [reading.person for reading in readings]
    return people if len(set(people)) > 1 else [str(r.entry.path) for r in readings]


def estimate(reading: Reading, module: Any, calibration: Reading | None = None) -> Floats:
    note = None
    if calibration and calibration.features:
        sbp, dbp = calibration.pressure
        note = {"sbp": sbp, "dbp": dbp, "outline": calibration.features["outline"], "age_s": None}
    try:
        result = answer(reading.features, module, note) if reading.features else {}
    except Refusal:
        result = {}
    return np.array([result.get("sbp", np.nan), result.get("dbp", np.nan)])


def run_trials(readings: list[Reading], method: str, calibrate: bool = True) -> dict[str, Trial]:
    """Five folds by person: uncalibrated, soon after calibration, and in another recording."""
    trials = {name: Trial() for name in _NO_INTERVALS}
    # Few people have two recordings: enough to test a width, too few to set one.
    trials["stale"].ruler = trials["rough"]
    for fold, held in enumerate(progress(folds(groups_of(readings)), "Cross-validating")):
        test = [r for r, out in zip(readings, held, strict=True) if out]
        train = [r for r, out in zip(readings, held, strict=True) if not out]
        if not any(rows_of(reading, method) for reading in train):
            continue
        settings = {"fresh": fresh_pairs(test), "stale": stale_pairs(test)} if calibrate else {}
        module = _module(train, method, tracked=any(settings.values()))
        mean = pressures(train).mean(axis=0)
        rough = {id(reading): estimate(reading, module) for reading in test}
        for reading in test:
            trials["rough"].add(reading, fold, ours=rough[id(reading)], mean=mean)
        for name, pairs in settings.items():
            for then, now in pairs:
                offset = rough[id(now)] - rough[id(then)] + then.pressure
                ours = estimate(now, module, then)
                trials[name].add(now, fold, ours=ours, carried=then.pressure, offset=offset)
    return trials


def _module(train: list[Reading], method: str, tracked: bool) -> ModuleType:
    estimators = {"pressure": fit_pressure(train, method)}
    if tracked:
        estimators["tracking"] = fit_tracking(train) or shipped().estimators["tracking"]
    return load_module(Model("ppg", method, Card("", "", {}), estimators, _NO_INTERVALS))
