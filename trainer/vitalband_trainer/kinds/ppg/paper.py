"""The table of Liu, Po and Fu: 21 against 35 features, SVR against a network and a line."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import ttest_rel
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband.inference.ppg import rows as rows_of
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation import regression, splits
from vitalband_trainer.evaluation.cross_validation import Learner
from vitalband_trainer.evaluation.example import Example, people, usable
from vitalband_trainer.evaluation.regression import SIDES, Estimates, Pressure, targets
from vitalband_trainer.kinds.ppg.examples import Pulses
from vitalband_trainer.kinds.ppg.svr import Fit, rbf, tuned
from vitalband_trainer.recordings.types import Floats

Beat = Example[list[int], Pressure]  # its `start_s` only numbers it

_BEATS = 910
_MIN_BEATS = 100
_MIN_PATIENTS = 10  # to hold some out
_TEST_SHARE = 0.3
_REFERENCE, _PROPOSED = "Network, 21 features", "SVR, 35 features"
_PUBLISHED = {
    _REFERENCE: "15.1/7.7",
    "Network, 35 features": "13.4/6.9",
    "SVR, 21 features": "13.6/7.7",
    _PROPOSED: "8.54/4.34",
}


def _line(x: Floats, y: Floats) -> Any:
    return LinearRegression().fit(x, y)


def _network(x: Floats, y: Floats, activation: str, alpha: float) -> Any:
    network = MLPRegressor(
        hidden_layer_sizes=(32,), activation=activation, solver="lbfgs", alpha=alpha, random_state=0
    )
    scaled = TransformedTargetRegressor(network, transformer=StandardScaler())
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return make_pipeline(StandardScaler(), scaled).fit(x, y)


# The network and the SVR each choose among six settings, on the same inner folds.
_LEARNERS: dict[str, list[Fit]] = {
    "Linear": [_line],
    "Network": [
        partial(_network, activation=activation, alpha=alpha)
        for activation, alpha in product(("tanh", "relu"), (1, 5, 25))
    ],
    "SVR": [
        partial(rbf, c=c, gamma=gamma, epsilon=epsilon)
        for (c, epsilon), gamma in product(((0.5, 0.3), (4, 0.1)), (0.3, 1, 3))
    ],
}


def reproduce(cohort: Pulses) -> Evaluation:
    """Empty if too few beats pass the screening."""
    screened = [(e, row) for e in usable(cohort.examples) for row in rows_of(e.features, "paper")]
    if len(screened) < _MIN_BEATS:
        return Evaluation({})
    random = np.random.default_rng(0)
    drawn = [screened[at] for at in random.permutation(len(screened))[:_BEATS]]
    beats = [
        Beat(e.entry, e.person, e.target, row, start_s=at) for at, (e, row) in enumerate(drawn)
    ]
    tested = int(np.ceil(_TEST_SHARE * len(beats)))
    shared = _compare(splits.single(splits.part, beats[tested:], beats[:tested]))

    names = random.permutation(people(beats)).tolist()
    apart = names[: round(_TEST_SHARE * len(names))]
    sides = ([beat for beat in beats if (beat.person in apart) == side] for side in (False, True))
    unseen = _compare(splits.single(splits.person, *sides)) if len(names) >= _MIN_PATIENTS else None

    rows: list[list[Cell]] = []
    for key in shared.values:
        error = shared.errors(key)
        row: list[Cell] = [key, _PUBLISHED.get(key), _pair(np.abs(error).mean(axis=0))]
        row.append(_pair(np.sqrt((error**2).mean(axis=0))))
        row.append(None if key == _REFERENCE else _p_values(shared, key))
        known = unseen and key in unseen.values
        row.append(_pair(np.abs(unseen.errors(key)).mean(axis=0)) if unseen and known else None)
        rows.append(row)
    columns = ["Estimate", "The paper's MAE", "MAE", "RMSD", "p against the network with 21"]
    columns.append("MAE when split by patient")
    title = f"{cohort.name}, the paper's random 70/30 split of {len(beats)} beats"
    title += f" of {len(names)} patients or groups"
    note = (
        "Systolic/diastolic in mmHg, in floating point on the firmware's features. The random "
        "split shares patients, so only the last column says how a new person fares. The paired t "
        "test is on each patient's mean error."
    )
    plots = [
        shared.plot(f"{pressure}: {key}, shared patients", key, k)
        for key in (_REFERENCE, _PROPOSED)
        for k, pressure in enumerate(SIDES.values())
    ]
    scores = {key: np.abs(shared.errors(key)).mean(axis=0).tolist() for key in shared.values}
    return Evaluation({"shared_patients": scores}, [Table(title, columns, rows, note)], plots)


def _compare(split: splits.Split[Beat]) -> Estimates:
    learners: dict[str, Learner[Beat, Pressure]] = {
        f"{name}, {width} features": partial(_regressor, candidates, width, split.unit)
        for (name, candidates), width in product(_LEARNERS.items(), (21, 35))
    }
    learners["Training mean"] = regression.training_mean
    if split.unit is splits.part:
        learners["The patient's own training mean"] = _own_mean
    return regression.estimate(split, learners)


def _regressor(
    candidates: list[Fit], width: int, unit: splits.Unit, train: Sequence[Beat]
) -> Callable[[Beat], Pressure]:
    """Tuned on inner folds that hold out the same unit as the test does."""
    x = np.array([beat.features[:width] for beat in train], float)
    groups = [beat.start_s if unit is splits.part else beat.person for beat in train]
    fits = [tuned(candidates, x, y, groups) for y in targets(train).T]
    return lambda beat: Pressure(*(fit.predict([beat.features[:width]])[0] for fit in fits))


def _own_mean(train: Sequence[Beat]) -> Callable[[Beat], Pressure]:
    def predict(beat: Beat) -> Pressure:
        own = [other for other in train if other.person == beat.person]
        return regression.training_mean(own or train)(beat)

    return predict


def _p_values(found: Estimates, key: str) -> str | None:
    who = np.array([beat.person for beat in found.examples])
    sizes = [np.abs(found.errors(name)) for name in (key, _REFERENCE)]
    means = [[size[who == name].mean(axis=0) for name in np.unique(who)] for size in sizes]
    return "{:.2g}/{:.2g}".format(*ttest_rel(*means).pvalue) if len(set(who)) > 1 else None


def _pair(values: Floats) -> str:
    return "{:.2f}/{:.2f}".format(*values)
