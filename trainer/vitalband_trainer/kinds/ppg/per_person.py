"""An SVR of one's own, for people with more pairs than the device keeps.

It learns what the shared trend misses in that person, and the device adds it to the trend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vitalband import MAX_CALIBRATION_POINTS
from vitalband.inference import linear, svr
from vitalband_trainer.evaluation.regression import targets
from vitalband_trainer.evaluation.splits import single
from vitalband_trainer.evaluation.timeline import block, timelines
from vitalband_trainer.export import load_module
from vitalband_trainer.export.reduction import Reduction, costs_of
from vitalband_trainer.kinds.ppg import history
from vitalband_trainer.kinds.ppg.examples import Pulse, Pulses
from vitalband_trainer.kinds.ppg.forward import Forward
from vitalband_trainer.kinds.ppg.methods import shipped, trend_only
from vitalband_trainer.kinds.ppg.svr import rbf
from vitalband_trainer.kinds.ppg.trend import outlines
from vitalband_trainer.model import Fitted, Model

MIN_CALIBRATION_POINTS = 12  # eight to learn from, and four later ones to test on

_MAX_ROWS = 60  # the newest; under 3 kB on the device
_SETTINGS = {"c": 1.0, "gamma": 0.5, "epsilon": 0.1}  # not tuned: so few rows cannot choose


@dataclass(frozen=True)
class Contest:
    """One person's latest third of pairs, estimated with an SVR of the earlier ones and without."""

    person: str
    pairs: int
    tested: int
    with_own: float  # mean absolute error of both pressures, mmHg
    without: float
    won: bool  # on average, and on most of the readings

    def __str__(self) -> str:
        return (
            f"{self.person}, on their last {self.tested} of {self.pairs} pairs: mean error "
            f"{self.with_own:.1f} mmHg with an SVR of their own, {self.without:.1f} without, so it "
            f"is {'adopted' if self.won else 'not adopted'}."
        )


def with_per_person_svrs(shared: Model, cohort: Pulses) -> tuple[Model, list[Contest]]:
    """The model with an SVR for each person whom one serves better."""
    model, contests, winners = _with_trend(shared), [], {}
    lines = [line for line in timelines(cohort.examples) if line[0].entry.person]
    for pairs in map(history.cuff_readings, lines):
        if len(pairs) >= MIN_CALIBRATION_POINTS and (own := _fit(model, pairs)):
            contests.append(contest := _contest(model, pairs))
            if contest.won:
                winners[contest.person] = own
    if not winners:
        return shared, contests
    model = _with_own(model, winners)
    costs = {name: cost for name, cost in costs_of(model.estimators).items() if _is_own(name)}
    card = replace(
        shared.card,
        data=f"{shared.card.data}; and from {cohort.name}, own SVRs for {len(winners)}",
        simulated=shared.card.simulated or cohort.simulated,
        scores=shared.card.scores
        | {"shared": {"data": shared.card.data, "simulated": shared.card.simulated}}
        | {"own_shedding": costs},
    )
    return replace(model, card=card), contests


def shared_part(model: Model) -> Model:
    """Undoes `personalised`."""
    scores = dict(model.card.scores)
    before = scores.pop("shared", {})
    scores.pop("own_shedding", None)
    return replace(
        model,
        card=replace(model.card, scores=scores, **before),
        estimators={k: v for k, v in model.estimators.items() if not _is_own(k)},
        constants={k: v for k, v in model.constants.items() if k != "people"},
    )


def _is_own(estimator: str) -> bool:
    return estimator.startswith("own_")


def _contest(model: Model, pairs: Sequence[Pulse]) -> Contest:
    name, count = str(pairs[0].entry.person), len(pairs) // 3
    split = single(block, pairs[:-count], history.forward(pairs)[-count:])
    bare = trend_only(model.estimators["trend"])

    def with_own(earlier: Sequence[Pulse]) -> Model:
        own = _fit(model, earlier)
        return _with_own(bare, {name: own}) if own else bare

    runs = [Forward.run(split, lambda earlier: load_module(with_own(earlier)))]
    runs.append(Forward.run(split, lambda _: load_module(bare)))
    ours, theirs = (np.abs(run.estimates.errors()).mean(axis=1) for run in runs)
    won = ours.mean() < theirs.mean() and (ours < theirs).mean() > 0.5
    return Contest(name, len(pairs), count, float(ours.mean()), float(theirs.mean()), bool(won))


def _fit(model: Model, pairs: Sequence[Pulse]) -> Fitted | None:
    """None if their pressure never moves."""
    x, y = outlines(pairs[-_MAX_ROWS:]), targets(pairs[-_MAX_ROWS:])
    table = load_module(trend_only(model.estimators["trend"])).TREND
    trend = np.array([svr.predict(table, row) for row in x.astype(int).tolist()]) / linear.ONE
    missed = y - trend * MAX_CALIBRATION_POINTS / (
        MAX_CALIBRATION_POINTS + 1
    )  # as the device weighs it
    fits = tuple(rbf(x, side, **_SETTINGS) for side in missed.T)
    return Reduction(fits, x, x) if all(len(fit[-1].support_) for fit in fits) else None


def _with_own(model: Model, own: dict[str, Fitted]) -> Model:
    estimators = {f"own_{i}": fitted for i, fitted in enumerate(own.values())}
    constants = model.constants | {"people": list(own)}
    return replace(model, estimators=estimators | model.estimators, constants=constants)


def _with_trend(model: Model) -> Model:
    """A version 1 model keeps its uncalibrated estimate, and takes the shipped trend."""
    if "trend" in model.estimators:
        return model
    estimators = {"trend": shipped().estimators["trend"], "pressure": model.estimators["pressure"]}
    constants = {"rough": model.constants["rough"], "covered": shipped().constants["covered"]}
    return replace(model, estimators=estimators, constants=constants, version=2)
