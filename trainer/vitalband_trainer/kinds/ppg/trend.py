"""How pressure moves with the pulse's shape within one person, learnt from arterial lines."""

from collections.abc import Sequence

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.regression import targets
from vitalband_trainer.evaluation.timeline import clock, timelines
from vitalband_trainer.export.reduction import Reduction
from vitalband_trainer.kinds.ppg.examples import Pulse
from vitalband_trainer.kinds.ppg.svr import balanced, spread
from vitalband_trainer.model import Fitted
from vitalband_trainer.recordings.types import Floats

# Chosen on two thirds of UCI. A linear trend had 0.4 mmHg more systolic error there.
_GAMMA = 1 / 35
_RIDGE = 0.5
_CENTRES = 240
_JITTER = 1e-4  # keeps the centres' kernel invertible
_MIN_PEOPLE = 20
_MAX_ROWS = 4000


def fit_trend(examples: Sequence[Pulse]) -> Fitted | None:
    """Kernel ridge regression with a free level for each person. None if too few show a change."""
    lines = timelines(e for e in usable(examples) if e.entry.sbp is None)
    readings = [reading for line in lines if len(line) > 1 for reading in line]
    if len(people(readings)) < _MIN_PEOPLE:
        return None
    readings = [readings[i] for i in balanced([r.person for r in readings], _MAX_ROWS)]
    x, levels = outlines(readings), np.array(list(map(clock, readings)))
    centres = x[spread(np.arange(len(x)), _CENTRES)]
    scaler = StandardScaler().fit(x)
    across, gram = (
        rbf_kernel(scaler.transform(rows), scaler.transform(centres), gamma=_GAMMA)
        for rows in (x, centres)
    )
    within = _centred(across, levels)
    penalty = _RIDGE * (gram + _JITTER * np.eye(len(gram)))
    weights = np.linalg.solve(within.T @ within + penalty, within.T @ targets(readings))
    return Reduction(
        tuple(_as_svr(scaler, centres, y) for y in (gram @ weights).T), x, centres[::4]
    )


def outlines(readings: Sequence[Pulse]) -> Floats:
    return np.array([reading.features["outline"] for reading in readings], float)


def _centred(rows: Floats, groups: Floats) -> Floats:
    names, member = np.unique(groups, return_inverse=True)
    return np.asarray(rows - np.array([rows[groups == name].mean(0) for name in names])[member])


def _as_svr(scaler: StandardScaler, centres: Floats, values: Floats) -> Pipeline:
    """An SVR through the curve's values at its centres is the same curve, and m2cgen takes it."""
    svr = SVR(C=1000, gamma=_GAMMA, epsilon=0.05).fit(scaler.transform(centres), values)
    svr.support_vectors_ = svr.support_vectors_.round(3)  # a third of the size on disk
    return make_pipeline(scaler, svr)
