"""An ε-SVR for each pressure, tuned on people that it was not fitted to."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband_trainer.evaluation.splits import group_masks
from vitalband_trainer.recordings.types import Floats

Fit = Callable[[Floats, Floats], Any]  # rows and one pressure in, a fitted estimator out

# C and ε are in standard deviations of the pressure, γ per feature. The first is the most
# cautious, and serves where there is nobody to tune on.
_SETTINGS = [(c, gamma, 0.3) for c, gamma in product((0.5, 2.0), (0.15, 0.5))]
_ROWS = 900  # shared out among few people; about what a Pico holds as support vectors
_EACH = 6  # rows that a person keeps, however many people there are
_MAX_ROWS = 4000


def tuned(candidates: Sequence[Fit], x: Floats, y: Floats, groups: Sequence[Any]) -> Any:
    """The candidate with the least absolute error on held-out groups, fitted to all rows."""
    held_out = group_masks(groups, 3) if len(candidates) > 1 else []

    def error(fit: Fit) -> float:
        return sum(np.abs(fit(x[~k], y[~k]).predict(x[k]) - y[k]).sum() for k in held_out)

    return min(candidates, key=error)(x, y)


def rbf(x: Floats, y: Floats, c: float, gamma: float, epsilon: float) -> Pipeline:
    spread = max(float(y.std()), 1.0)
    svr = SVR(C=c * spread, gamma=gamma / x.shape[1], epsilon=epsilon * spread)
    pipeline = make_pipeline(StandardScaler(), svr).fit(x, y)
    svr.support_vectors_ = svr.support_vectors_.round(3)  # a third of the size on disk
    return pipeline


def cautious(x: Floats, y: Floats) -> Pipeline:
    return rbf(x, y, *_SETTINGS[0])


def fit_pair(x: Floats, y: Floats, groups: Sequence[Any]) -> tuple[Pipeline, ...]:
    """Systolic and diastolic, on the same rows so that they can share support vectors."""
    keep = balanced(groups)
    kept = [groups[i] for i in keep]
    candidates = [partial(rbf, c=c, gamma=g, epsilon=e) for c, g, e in _SETTINGS]
    return tuple(tuned(candidates, x[keep], column, kept) for column in y[keep].T)


def balanced(groups: Sequence[Any], rows: int = _ROWS) -> NDArray[np.intp]:
    """Rows chosen so that a patient recorded for an hour does not outvote a hundred others."""
    names, member = np.unique(groups, return_inverse=True)
    each = max(_EACH, rows // len(names))
    keep = np.concatenate([spread(np.flatnonzero(member == k), each) for k in range(len(names))])
    return spread(keep, _MAX_ROWS)


def spread(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    places = np.linspace(0, len(rows) - 1, min(len(rows), most))
    return np.asarray(rows[places.round().astype(int)])
