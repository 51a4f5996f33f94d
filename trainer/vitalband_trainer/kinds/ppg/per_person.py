"""Per-person SVRs, for people who have more calibration points than the device can keep.

Such an SVR learns the residual of the shared trend for its person, and the device adds the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from vitalband import MAX_CALIBRATION_POINTS
from vitalband.inference import linear, svr
from vitalband_trainer.evaluation.regression import targets
from vitalband_trainer.evaluation.splits import one_fold
from vitalband_trainer.evaluation.timeline import block, timelines
from vitalband_trainer.export import load_module
from vitalband_trainer.export.reduction import Reduction, costs_of
from vitalband_trainer.kinds.ppg import forward
from vitalband_trainer.kinds.ppg.examples import PpgCohort, Reading, waveform_features
from vitalband_trainer.kinds.ppg.methods import shipped, trend_only
from vitalband_trainer.kinds.ppg.svr import fit_rbf
from vitalband_trainer.model import Fitted, Model

MIN_CALIBRATION_POINTS = 12  # eight to train on, and four later ones to test on

_MAX_POINTS = 60  # the newest ones; their SVR takes under 3 kB on the device
_SETTINGS = {"c": 1.0, "gamma": 0.5, "epsilon": 0.1}  # fixed, as so few rows cannot tune them
_PREFIX = "own_"  # of the estimators' names; a person's index in the constant `people` follows


@dataclass(frozen=True)
class Comparison:
    """A person's latest third of calibration points, estimated with and without a per-person SVR.

    The SVR is fitted to the earlier two thirds.
    """

    person: str
    points: int
    tested: int
    mae_with_svr: float  # the mean absolute error of both pressures, in mmHg
    mae_without: float
    adopted: bool  # the SVR is better on average, and on most of the readings

    def __str__(self) -> str:
        verdict = "adopted" if self.adopted else "not adopted"
        return (
            f"{self.person}, on their last {self.tested} of {self.points} calibration points: the "
            f"mean error is {self.mae_with_svr:.1f} mmHg with a per-person SVR and "
            f"{self.mae_without:.1f} mmHg without, so the SVR is {verdict}."
        )


def with_per_person_svrs(shared: Model, cohort: PpgCohort) -> tuple[Model, list[Comparison]]:
    """The model with an SVR added for each person whose estimates it improves."""
    model = _with_trend(shared)
    comparisons, adopted = [], {}
    for timeline in timelines(cohort.examples):
        points = forward.calibration_points(timeline)
        if not timeline[0].entry.person or len(points) < MIN_CALIBRATION_POINTS:
            continue
        if fitted := _fit_residual(model, points):
            comparison = _compare(model, points)
            comparisons.append(comparison)
            if comparison.adopted:
                adopted[comparison.person] = fitted
    if not adopted:
        return shared, comparisons
    model = _with_svrs(model, adopted)
    costs = {
        name: cost for name, cost in costs_of(model.estimators).items() if _is_per_person(name)
    }
    # What `shared_part` needs to restore the card.
    before = {"data": shared.card.data, "simulated": shared.card.simulated}
    card = replace(
        shared.card,
        data=f"{shared.card.data}; and from {cohort.name}, per-person SVRs for {len(adopted)}",
        simulated=shared.card.simulated or cohort.simulated,
        scores=shared.card.scores | {"shared": before, "own_shedding": costs},
    )
    return replace(model, card=card), comparisons


def shared_part(model: Model) -> Model:
    """The model without its per-person SVRs. It undoes `with_per_person_svrs`."""
    scores = dict(model.card.scores)
    before = scores.pop("shared", {})
    scores.pop("own_shedding", None)
    return replace(
        model,
        card=replace(model.card, scores=scores, **before),
        estimators={name: e for name, e in model.estimators.items() if not _is_per_person(name)},
        constants={name: value for name, value in model.constants.items() if name != "people"},
    )


def _compare(model: Model, points: Sequence[Reading]) -> Comparison:
    person, tested = str(points[0].entry.person), len(points) // 3
    split = one_fold(block, points[:-tested], forward.with_history(points)[-tested:])
    trend = trend_only(model.estimators["trend"])

    def fit_with_svr(earlier: Sequence[Reading]) -> ModuleType:
        fitted = _fit_residual(model, earlier)
        return load_module(_with_svrs(trend, {person: fitted}) if fitted else trend)

    with_svr, without = (
        np.abs(forward.run_forward(split, fit).estimates.errors()).mean(axis=1)
        for fit in (fit_with_svr, lambda _: load_module(trend))
    )
    adopted = bool(with_svr.mean() < without.mean() and (with_svr < without).mean() > 0.5)
    return Comparison(
        person, len(points), tested, float(with_svr.mean()), float(without.mean()), adopted
    )


def _fit_residual(model: Model, points: Sequence[Reading]) -> Fitted | None:
    """None if the person's pressure never changes, which leaves no support vectors."""
    newest = points[-_MAX_POINTS:]
    x, y = waveform_features(newest), targets(newest)
    table = load_module(trend_only(model.estimators["trend"])).TREND
    trend = np.array([svr.predict(table, row) for row in x.astype(int).tolist()]) / linear.ONE
    # With n calibration points, the device scales the trend by n / (n + 1).
    residuals = y - trend * MAX_CALIBRATION_POINTS / (MAX_CALIBRATION_POINTS + 1)
    pipelines = tuple(fit_rbf(x, residual, **_SETTINGS) for residual in residuals.T)
    if not all(len(pipeline[-1].support_) for pipeline in pipelines):
        return None
    return Reduction(pipelines, x, x)


def _with_svrs(model: Model, by_person: dict[str, Fitted]) -> Model:
    estimators = {f"{_PREFIX}{index}": fitted for index, fitted in enumerate(by_person.values())}
    constants = model.constants | {"people": list(by_person)}
    return replace(model, estimators=estimators | model.estimators, constants=constants)


def _is_per_person(estimator: str) -> bool:
    return estimator.startswith(_PREFIX)


def _with_trend(model: Model) -> Model:
    """A version 1 model has no trend, so it gets the shipped trend beside its own estimator."""
    if "trend" in model.estimators:
        return model
    estimators = {"trend": shipped().estimators["trend"], "pressure": model.estimators["pressure"]}
    constants = {"rough": model.constants["rough"], "covered": shipped().constants["covered"]}
    return replace(model, estimators=estimators, constants=constants, version=2)
