"""The table of Liu, Po and Fu: 21 against 35 features, SVR against a network and a line."""

import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import ttest_rel
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband_trainer.evaluation.pressure import bland_altman
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.methods.ppg.readings import Reading, people, pressures
from vitalband_trainer.methods.ppg.regression import Fit, rbf, tuned
from vitalband_trainer.methods.ppg.scoring import PRESSURES
from vitalband_trainer.methods.ppg.trials import rows_of
from vitalband_trainer.recordings.types import Floats

_BEATS = 910
_FEWEST_BEATS = 100
_FEWEST_PATIENTS = 10  # to hold some out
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


def _network(x: Floats, y: Floats) -> Any:
    network = MLPRegressor(
        hidden_layer_sizes=(32,), activation="tanh", solver="lbfgs", alpha=3, random_state=0
    )
    scaled = TransformedTargetRegressor(network, transformer=StandardScaler())
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return make_pipeline(StandardScaler(), scaled).fit(x, y)


_LEARNERS: dict[str, list[Fit]] = {
    "Linear": [_line],
    "Network": [_network],
    "SVR": [
        partial(rbf, c=c, gamma=gamma, epsilon=epsilon)
        for (c, epsilon), gamma in product(((0.5, 0.3), (4, 0.1)), (0.3, 1, 3))
    ],
}


def paper_table(readings: list[Reading], name: str) -> Evaluation | None:
    """None if too few beats pass the screening."""
    beats = [(row, reading) for reading in readings for row in rows_of(reading, "paper")]
    if len(beats) < _FEWEST_BEATS:
        return None
    random = np.random.default_rng(0)
    beats = [beats[i] for i in random.permutation(len(beats))[:_BEATS]]
    owners = [reading for _, reading in beats]
    x, y, who = (
        np.array([row for row, _ in beats], float),
        pressures(owners),
        np.array(people(owners)),
    )

    test = np.arange(len(x)) < _TEST_SHARE * len(x)
    shared = _estimates(x, y, test, np.arange(len(x)))
    known = ~test[:, None] & (who[:, None] == who[test])
    shared["The patient's own training mean"] = np.array(
        [y[rows if rows.any() else ~test].mean(axis=0) for rows in known.T]
    )
    errors = {key: estimate - y[test] for key, estimate in shared.items()}

    names = random.permutation(np.unique(who))
    apart = np.isin(who, names[: round(_TEST_SHARE * len(names))])
    unseen = _estimates(x, y, apart, who) if len(names) >= _FEWEST_PATIENTS else {}

    rows: list[list[Cell]] = []
    for key, error in errors.items():
        row: list[Cell] = [key, _PUBLISHED.get(key), _pair(np.abs(error).mean(axis=0))]
        row.append(_pair(np.sqrt((error**2).mean(axis=0))))
        p = ttest_rel(np.abs(error), np.abs(errors[_REFERENCE])).pvalue
        row.append(None if key == _REFERENCE else "{:.2g}/{:.2g}".format(*p))
        row.append(_pair(np.abs(unseen[key] - y[apart]).mean(axis=0)) if key in unseen else None)
        rows.append(row)
    columns = ["Estimate", "The paper's MAE", "MAE", "RMSD", "p against the network with 21"]
    columns.append("MAE when split by patient")
    title = f"{name}, the paper's random 70/30 split of {len(x)} beats, which shares patients"
    note = (
        "Systolic/diastolic in mmHg, in floating point on the firmware's features. The paired t "
        "test takes beats as independent, which they are not. Only the last column says how a new "
        "person fares."
    )
    plots = [
        bland_altman(f"{pressure}: {key}, shared patients", shared[key][:, k], y[test, k])
        for key in (_REFERENCE, _PROPOSED)
        for k, pressure in enumerate(PRESSURES.values())
    ]
    scores = {key: np.abs(error).mean(axis=0).tolist() for key, error in errors.items()}
    return Evaluation({"shared_patients": scores}, [Table(title, columns, rows, note)], plots)


def _estimates(
    x: Floats, y: Floats, test: NDArray[np.bool_], groups: NDArray[Any]
) -> dict[str, Floats]:
    estimates = {}
    for (learner, candidates), width in product(_LEARNERS.items(), (21, 35)):
        fits = [tuned(candidates, x[~test, :width], z, list(groups[~test])) for z in y[~test].T]
        columns = [fit.predict(x[test, :width]) for fit in fits]
        estimates[f"{learner}, {width} features"] = np.column_stack(columns)
    return estimates | {"Training mean": np.tile(y[~test].mean(axis=0), (test.sum(), 1))}


def _pair(values: Floats) -> str:
    return "{:.2f}/{:.2f}".format(*values)
