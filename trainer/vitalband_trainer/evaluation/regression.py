"""Scores held-out estimates of systolic and diastolic pressure, beside their baselines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vitalband_trainer.common.tables import Headline, Plot, headline
from vitalband_trainer.evaluation.cross_validation import Learner, cross_validate
from vitalband_trainer.evaluation.example import Example
from vitalband_trainer.evaluation.intervals import Interval, bootstrap
from vitalband_trainer.evaluation.pressure import Agreement, agreement, bland_altman
from vitalband_trainer.evaluation.splits import E, Split, widest_unit
from vitalband_trainer.recordings.types import Floats


class Pressure(NamedTuple):
    sbp: float
    dbp: float


REFUSED = Pressure(np.nan, np.nan)
SIDES = {"sbp": "Systolic", "dbp": "Diastolic"}

_LEVEL = 0.9  # of a prediction interval


def targets(examples: Sequence[Example[Any, Any]]) -> Floats:
    return np.array([example.target for example in examples], float).reshape(-1, 2)


def training_mean(train: Sequence[Example[Any, Any]]) -> Callable[[Example[Any, Any]], Pressure]:
    """The trivial baseline."""
    mean = Pressure(*targets(train).mean(axis=0))
    return lambda _: mean


def mean_error(errors: Floats) -> Headline:
    """Of both pressures, over the readings that were answered."""
    value = float(np.nanmean(np.abs(errors))) if np.isfinite(errors).any() else None
    return headline("mean absolute error, mmHg", value, higher_is_better=False)


@dataclass(frozen=True)
class Estimates:
    """Several learners' estimates of the same examples: a row each, NaN if refused."""

    examples: list[Example[Any, Any]]
    folds: NDArray[np.intp]
    values: dict[str, Floats]  # the first is ours

    def errors(self, name: str = "") -> Floats:
        return self.values[name or next(iter(self.values))] - targets(self.examples)

    @property
    def answered(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.errors()[:, 0]))

    @property
    def groups(self) -> list[str]:
        """What the confidence intervals resample."""
        return list(map(widest_unit(self.examples), self.examples))

    def agreement(self, name: str, side: int) -> Agreement | None:
        told_apart = len({example.entry.person for example in self.examples}) > 1
        pairs = self.values[name][:, side], targets(self.examples)[:, side]
        found = agreement(*pairs, self.groups)
        return found if told_apart or not found else replace(found, people=None)

    def plot(self, title: str, name: str, side: int) -> Plot:
        return bland_altman(title, self.values[name][:, side], targets(self.examples)[:, side])

    def gain(self, baseline: str, side: int) -> tuple[float, Interval]:
        """How much lower our mean absolute error is than the baseline's."""
        gains = (np.abs(self.errors(baseline)) - np.abs(self.errors()))[self.answered, side]
        groups = np.array(self.groups)[self.answered]
        return float(gains.mean()), bootstrap(lambda rows: float(gains[rows].mean()), groups)

    def half_widths(self, without_fold: int = -1) -> Floats | None:
        """Of the prediction intervals that hold 90% of our errors."""
        sizes = np.abs(self.errors())[self.answered & (self.folds != without_fold)]
        return np.quantile(sizes, _LEVEL, axis=0, method="higher") if len(sizes) else None

    def covered(self) -> Floats:
        """1 or 0: whether each reference lay in an interval that the other folds' errors set."""
        sizes = np.abs(self.errors())
        inside = np.full_like(sizes, np.nan)
        for fold in set(self.folds.tolist()):
            if (widths := self.half_widths(fold)) is not None:
                rows = self.answered & (self.folds == fold)
                inside[rows] = sizes[rows] <= widths
        return inside


def estimate(split: Split[E], learners: Mapping[str, Learner[E, Pressure]]) -> Estimates:
    """The first learner is ours. Where it refuses, the others are not scored either."""
    runs = {name: cross_validate(split, learner) for name, learner in learners.items()}
    values = {name: np.reshape([t.answer for t in run], (-1, 2)) for name, run in runs.items()}
    ours = next(iter(runs))
    masked = {name: np.where(np.isnan(values[ours]), np.nan, v) for name, v in values.items()}
    return Estimates(
        [t.example for t in runs[ours]], np.array([t.fold for t in runs[ours]]), masked
    )
