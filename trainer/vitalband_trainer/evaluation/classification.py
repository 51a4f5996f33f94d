"""Scores a yes-or-no question from held-out log odds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from vitalband_trainer.common.tables import Cell, Evaluation, Plot, Series, Table
from vitalband_trainer.evaluation.cross_validation import Trial
from vitalband_trainer.evaluation.example import Example
from vitalband_trainer.evaluation.intervals import Interval, bootstrap, share
from vitalband_trainer.recordings.types import Floats

COLUMNS = ["People", "Accuracy", "Sensitivity", "Specificity", "AUC"]

_BINS = 5  # of equal width; more would leave too few people in each


class Scores(TypedDict, total=False):
    """A baseline or a paper may give only some. None where a class is missing."""

    walks: int  # the examples, of whatever kind
    people: int
    answered: int
    accuracy: float | None
    accuracy_interval: Interval
    sensitivity: float | None
    sensitivity_interval: Interval
    specificity: float | None
    specificity_interval: Interval
    auc: float | None
    auc_interval: Interval | None


@dataclass(frozen=True)
class Outcome:
    """An example without an answer (NaN) counts as wrong, and is left out of the AUC."""

    truth: NDArray[np.bool_]
    odds: Floats
    people: list[str]

    @classmethod
    def of(cls, trials: Sequence[Trial[float]], truth: Callable[[Example[Any, Any]], Any]) -> Self:
        return cls(
            np.array([truth(trial.example) for trial in trials], bool),
            np.array([trial.answer for trial in trials]),
            [trial.example.person for trial in trials],
        )

    @property
    def right(self) -> NDArray[np.bool_]:
        return np.where(self.truth, self.odds > 0, self.odds <= 0)

    def cross_table(self) -> list[list[int]]:
        """Rows are the truth, no then yes; columns the answer: no, yes, none."""
        answers = (self.odds <= 0, self.odds > 0, np.isnan(self.odds))
        return [[int(a[self.truth == side].sum()) for a in answers] for side in (False, True)]

    def scores(self) -> Scores:
        everyone, people = np.ones(len(self.truth), bool), np.array(self.people)
        accuracy, sensitivity, specificity = (
            share(self.right[among], people[among]) for among in (everyone, self.truth, ~self.truth)
        )
        auc = self._auc(np.flatnonzero(everyone))
        return {
            "walks": len(everyone),
            "people": len(set(self.people)),
            "answered": int(np.isfinite(self.odds).sum()),
            "accuracy": _known(accuracy.value),
            "accuracy_interval": accuracy.interval,
            "sensitivity": _known(sensitivity.value),
            "sensitivity_interval": sensitivity.interval,
            "specificity": _known(specificity.value),
            "specificity_interval": specificity.interval,
            "auc": _known(auc),
            "auc_interval": None if np.isnan(auc) else bootstrap(self._auc, self.people),
        }

    def reliability(self, yes: str) -> Evaluation:
        """How often the answer was `yes` at each probability given, and the Brier score."""
        answered = np.isfinite(self.odds)
        if not answered.any():
            return Evaluation({"brier": None})
        given, truth = expit(self.odds[answered]), self.truth[answered]
        people, bins = np.array(self.people)[answered], np.minimum(given * _BINS // 1, _BINS - 1)
        rows: list[list[Cell]] = []
        means, shares = [], []
        for at in np.unique(bins):
            found = share(truth[bins == at], people[bins == at])
            means.append(round(float(given[bins == at].mean()), 3))
            shares.append(round(found.value, 3))
            span = f"{at / _BINS:.1f}–{(at + 1) / _BINS:.1f}"
            rows.append([span, found.people, f"{means[-1]:.1%}", str(found)])
        brier = float(np.mean((given - truth) ** 2))
        note = (
            f"Brier score {brier:.3f}; always giving the share of {yes} scores {truth.var():.3f}."
        )
        title = "Reliability of the probability"
        series = [
            Series("line", [0, 1], [0, 1], "ideal"),
            Series("points", means, shares, "held out"),
        ]
        return Evaluation(
            {"brier": brier},
            [Table(title, ["Probability", "People", "Mean given", f"Truly {yes}"], rows, note)],
            [Plot(title, "probability given", f"share truly {yes}", series)],
        )

    def _auc(self, rows: NDArray[np.intp]) -> float:
        """The chance that a yes scores above a no, with ties as half (Mann–Whitney)."""
        rows = rows[np.isfinite(self.odds[rows])]
        yes, no = (np.sort(self.odds[rows[self.truth[rows] == side]]) for side in (True, False))
        if not len(yes) or not len(no):
            return np.nan
        below = np.searchsorted(no, yes, "left") + np.searchsorted(no, yes, "right")
        return float(below.mean() / (2 * len(no)))


def cells(scores: Scores) -> list[Cell]:
    """The figures under COLUMNS, each with its 95% interval where it has one."""
    return [
        scores.get("people"),
        figure(scores.get("accuracy"), scores.get("accuracy_interval")),
        figure(scores.get("sensitivity"), scores.get("sensitivity_interval")),
        figure(scores.get("specificity"), scores.get("specificity_interval")),
        figure(scores.get("auc"), scores.get("auc_interval")),
    ]


def figure(value: float | None, interval: Interval | None) -> str | None:
    limits = " ({:.2f}–{:.2f})".format(*interval) if interval else ""
    return None if value is None else f"{value:.3f}{limits}"


def _known(value: float) -> float | None:
    return None if np.isnan(value) else value
