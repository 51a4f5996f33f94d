"""Fits a rig's offsets to reference readings, and grades the pressures."""

import numpy as np
from scipy.stats import trim_mean

from vitalband import Refusal
from vitalband.inference.cuff import pressures
from vitalband_trainer.evaluation.pressure import agreement, agreement_table, bland_altman
from vitalband_trainer.evaluation.results import Evaluation
from vitalband_trainer.methods.cuff.readings import Reading
from vitalband_trainer.recordings.types import Floats

FEWEST = 3  # reference readings

Offsets = tuple[int, int]

_SIDES = {"sbp": "Systolic", "dbp": "Diastolic"}
_NOTE = (
    "Calibrated: offsets fitted on the other people, or on the other recordings where people are "
    "not told apart. Baseline: the mean reference of those others."
)


def fit(readings: list[Reading]) -> Offsets | None:
    """In tenths of a mmHg. None with too few references."""
    errors = [
        (10 * r.reference[0] - r.features["sbp"], 10 * r.reference[1] - r.features["dbp"])
        for r in readings
        if r.features and r.reference
    ]
    if len(errors) < FEWEST:
        return None
    sbp, dbp = trim_mean(errors, 0.1)  # a mistyped reference should not move everyone's readings
    return round(sbp), round(dbp)


def estimates(readings: list[Reading], offsets: Offsets | None) -> Floats:
    """Systolic and diastolic as the device would give them, NaN for a refusal."""
    found = np.full((len(readings), 2), np.nan)
    for row, reading in zip(found, readings, strict=True):
        try:
            if reading.features:
                result = pressures(reading.features, offsets or (0, 0))
                row[:] = result["sbp"], result["dbp"]
        except Refusal:
            continue
    return found


def mean_error(found: Floats, readings: list[Reading]) -> float:
    errors = np.abs(found - np.array([reading.reference for reading in readings]))
    answered = errors[np.isfinite(errors)]
    return float(answered.mean()) if len(answered) else float("inf")


def grade(readings: list[Reading], name: str) -> Evaluation:
    """Every reading must have a reference."""
    references = np.array([reading.reference for reading in readings], float)
    groups = [reading.entry.person or str(reading.entry.path) for reading in readings]
    if len(set(groups)) < 2:
        groups = [str(reading.entry.path) for reading in readings]
    calibrated, baseline = np.full((2, *references.shape), np.nan)
    for group in set(groups):
        held = np.equal(groups, group)
        if offsets := fit([readings[at] for at in np.flatnonzero(~held)]):
            calibrated[held] = estimates([readings[at] for at in np.flatnonzero(held)], offsets)
            baseline[held] = references[~held].mean(axis=0)
    default = estimates(readings, None)
    tried = {"default": default}
    if np.isfinite(calibrated).any():
        tried |= {"calibrated": calibrated, "baseline": baseline}

    results = {
        (how, side): agreement(found[:, at], references[:, at], groups)
        for how, found in tried.items()
        for at, side in enumerate(_SIDES)
    }
    scores = {
        how: {side: result.scores() for side in _SIDES if (result := results[how, side])}
        for how in tried
    }
    error = mean_error(tried.get("calibrated", default), readings)
    value = error if np.isfinite(error) else None
    headline = {"name": "mean absolute error, mmHg", "value": value, "higher_is_better": False}
    rows = [(f"{_SIDES[side]}, {how}", result) for (how, side), result in results.items()]
    plots = [
        bland_altman(f"{title}, {how}: {name}", tried[how][:, at], references[:, at])
        for how in tried
        for at, title in enumerate(_SIDES.values())
        if how != "baseline"
    ]
    table = agreement_table(f"Cuff pressure: {name}", rows, note=_NOTE)
    evaluation = Evaluation({"headline": headline, "pressure": scores}, [table], plots)
    if len(readings) == 1 and np.isfinite(default).all():
        said = "{:.0f}/{:.0f} mmHg against {:.0f}/{:.0f}".format(*default[0], *references[0])
        return Evaluation(evaluation.scores, notes=[f"{name} is a single reading: {said}."])
    return evaluation
