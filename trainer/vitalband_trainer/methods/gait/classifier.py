"""Fits the discriminants, and asks them through the exported module and the firmware."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband.inference.gait import inputs, log_odds
from vitalband.inference.linear import ONE
from vitalband_trainer.export import load_module
from vitalband_trainer.methods.gait.cohort import Case, Question
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Floats

_STRIDE = ("stride_cv", "stride_change")
_STEP = ("phase", "step_change")
_SWING = ("shorter_swing", "swing_cv", "swing_change")
_SUPPORT = ("asymmetry", "double", "double_change")

# The device uses the first basis that a walk has all of.
Bases = dict[str, tuple[str, ...]]
BASES: dict[str, Bases] = {
    "paper": {"cv_and_alpha": ("paper_cv", "paper_alpha"), "cv": ("paper_cv",)},
    "best": {
        "both_soles": _STRIDE + _STEP + _SWING + _SUPPORT,
        "both_heels": _STRIDE + _STEP,
        "one_sole": _STRIDE + _SWING,
        "one_heel": _STRIDE,
    },
}
SHRINKAGES = (0.9, 0.6, 0.3, 0.1, 0.02)


def fit(cases: list[Case], questions: Sequence[Question], method: str, bases: Bases) -> Model:
    """A discriminant for each question and basis that has walks of both classes."""
    estimators: dict[str, Fitted] = {}
    chains: dict[str, list[Any]] = {}
    for question in questions:
        for basis, names in bases.items():
            usable = [case for case in question.cases(cases) if inputs(case.features, names)]
            truth = np.array([question.truth(case) for case in usable])
            rows = np.array([inputs(case.features, names) for case in usable], float)
            if len(usable) < 3 or truth.all() or not truth.any():
                continue
            people = np.array([case.person for case in usable])
            shrinkage = _best_shrinkage(rows, truth, people) if method == "best" else None
            lda = discriminant(rows, truth, shrinkage)
            estimators[f"{question.name}_{basis}"] = Fitted(lda, rows)
            chains.setdefault(question.name, []).append([basis, list(names)])
    return Model("gait", method, Card("", method, {}), estimators, {"questions": chains})


def discriminant(rows: Floats, truth: ArrayLike, shrinkage: float | None = None) -> Any:
    pipeline = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr", shrinkage))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample")  # the other class gives the spread
        return pipeline.fit(rows, truth)


def decide(module: Any, cases: list[Case], question: Question) -> Floats:
    """The device's log odds for each walk, NaN where it gives none."""
    answers = (log_odds(case.features, module, question.name) for case in cases)
    return np.array([answer[0] / ONE if answer else np.nan for answer in answers])


def held_out(
    cases: list[Case], folds: Sequence[Any], question: Question, method: str, bases: Bases
) -> Floats:
    """Each walk's log odds from a model that was tuned, fitted and exported without its fold."""
    odds = np.full(len(cases), np.nan)
    for fold in set(folds):
        test = [at for at, own in enumerate(folds) if own == fold]
        tested = [cases[at] for at in test]
        people = {case.person for case in tested}
        training = [case for case in cases if case.person not in people]
        for basis, names in bases.items():  # later ones are fitted only if a walk needs them
            if np.isnan(odds[test]).any():
                module = load_module(fit(training, [question], method, {basis: names}))
                odds[test] = np.where(
                    np.isnan(odds[test]), decide(module, tested, question), odds[test]
                )
    return odds


def _best_shrinkage(rows: Floats, truth: NDArray[np.bool_], people: NDArray[np.str_]) -> float:
    """The one with the least Brier score, leaving out each of these people in turn."""
    scaled = StandardScaler().fit_transform(rows)
    if min(len(set(people[truth])), len(set(people[~truth]))) < 3 or not scaled.any():
        return SHRINKAGES[0]
    errors = (expit(left_out_odds(scaled, truth, people)) - truth) ** 2
    return SHRINKAGES[int(errors.mean(axis=1).argmin())]


def left_out_odds(rows: Floats, truth: NDArray[np.bool_], people: NDArray[np.str_]) -> Floats:
    """scikit-learn's LDA for each shrinkage and left-out person, in one batch.

    This runs inside every fold of an evaluation, where a fit apiece would take minutes.
    """
    names, own = np.unique(people, return_inverse=True)
    kept = own != np.arange(len(names))[:, None]
    counts = np.array([(kept & (truth == side)).sum(axis=1) for side in (False, True)])
    means = (
        np.array([(kept & (truth == side)) @ rows for side in (False, True)]) / counts[..., None]
    )
    width = rows.shape[1]
    squares = kept @ (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    scatter = squares.reshape(-1, width, width) - np.einsum("cp,cpi,cpj->pij", counts, means, means)
    covariance = scatter / counts.sum(axis=0)[:, None, None]
    sphere = np.einsum("pii,jk->pjk", covariance, np.eye(width) / width) + 1e-12 * np.eye(width)
    odds = []
    for shrinkage in SHRINKAGES:
        shrunk = (1 - shrinkage) * covariance + shrinkage * sphere
        weights = np.linalg.solve(shrunk, (means[1] - means[0])[..., None])[..., 0]
        odds.append((weights[own] * (rows - means.mean(axis=0)[own])).sum(axis=1))
    return np.asarray(odds + np.log(counts[1] / counts[0])[own])
