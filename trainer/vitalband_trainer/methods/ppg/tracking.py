"""How pressure moves with the pulse's shape, learnt from recordings with an arterial line."""

import warnings
from collections import defaultdict
from functools import partial
from itertools import combinations

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVR

from vitalband.inference.ppg import FRESH_S
from vitalband_trainer.methods.ppg.readings import Reading, pressures
from vitalband_trainer.methods.ppg.regression import balanced, tuned
from vitalband_trainer.model import Fitted
from vitalband_trainer.recordings.types import Floats

Pair = tuple[Reading, Reading]  # the calibration, and a later reading

_TRUST = (0.3, 1, 3)  # C × rows. Small: with no evidence, the cuff reading is carried forward
_FEWEST_PEOPLE = 4


def fit_tracking(readings: list[Reading]) -> Fitted | None:
    """Change in outline to change in both pressures, or None if too few people show any."""
    pairs = [
        (then, now)
        for recording in _by_recording(readings)
        for then, now in combinations([r for r in recording if r.features], 2)
        if now.start_s - then.start_s <= FRESH_S
    ]
    if len({now.person for _, now in pairs}) < _FEWEST_PEOPLE:
        return None
    pairs = [pairs[i] for i in balanced([now.person for _, now in pairs], 4000)]
    before, after = map(list, zip(*pairs, strict=True))
    x = _outlines(after) - _outlines(before)
    changes = (pressures(after) - pressures(before)).T
    candidates = [partial(_linear, trust=trust) for trust in _TRUST]
    fits = tuple(tuned(candidates, x, y, [now.person for now in after]) for y in changes)
    return Fitted(fits, x[:: len(x) // 100 or 1].clip(-32767, 32767))


def fresh_pairs(readings: list[Reading]) -> list[Pair]:
    """Each recording's first clean reading, with every one in the minutes after it."""
    return [
        (first, now)
        for recording in _by_recording(readings)
        if (first := _first_clean(recording))
        for now in recording
        if 0 < now.start_s - first.start_s <= FRESH_S
    ]


def stale_pairs(readings: list[Reading]) -> list[Pair]:
    """Each person's first clean reading, with those of their other recordings.

    The same pressure twice is taken for one cuff reading, which would test nothing.
    """
    firsts: dict[str, Reading] = {}
    for reading in readings:
        if reading.features:
            firsts.setdefault(reading.person, reading)
    return [
        (first, now)
        for now in readings
        if (first := firsts.get(now.person))
        and now.entry.path != first.entry.path
        and now.pressure != first.pressure
    ]


def _linear(x: Floats, y: Floats, trust: float) -> Pipeline:
    svr = LinearSVR(C=trust / len(x), fit_intercept=False, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return make_pipeline(StandardScaler(with_mean=False), svr).fit(x, y)


def _outlines(readings: list[Reading]) -> Floats:
    return np.array([r.features["outline"] for r in readings if r.features], float)


def _first_clean(recording: list[Reading]) -> Reading | None:
    return next((reading for reading in recording if reading.features), None)


def _by_recording(readings: list[Reading]) -> list[list[Reading]]:
    recordings = defaultdict(list)
    for reading in readings:
        recordings[reading.entry.path].append(reading)
    return list(recordings.values())
