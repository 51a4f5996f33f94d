"""What a score must beat: the larger class, age alone, and stride CV alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypedDict

import numpy as np

from vitalband_trainer.evaluation.classification import Outcome, Scores
from vitalband_trainer.evaluation.cross_validation import cross_validate
from vitalband_trainer.evaluation.splits import leave_one_out, person
from vitalband_trainer.kinds.gait.examples import Question, Walk
from vitalband_trainer.kinds.gait.methods import discriminant

Measure = Callable[[Walk], float | None]


class Baselines(TypedDict):
    larger_class: float
    age_only: Scores | None
    cv_only: Scores | None


def baselines(walks: Sequence[Walk], question: Question) -> Baselines:
    asked = question.among(walks)
    share = float(np.mean([bool(question.truth(walk)) for walk in asked]))
    return {
        "larger_class": max(share, 1 - share),
        "age_only": _alone(lambda walk: walk.target.age, asked, question),
        "cv_only": _alone(_log_cv, asked, question),
    }


def named(found: Baselines) -> dict[str, Scores]:
    """Those that could be scored, by their titles in a table."""
    titled: dict[str, Scores | None] = {
        "Larger class": {"accuracy": found["larger_class"]},
        "Age alone": found["age_only"],
        "Stride CV alone": found["cv_only"],
    }
    return {title: scores for title, scores in titled.items() if scores}


def _log_cv(walk: Walk) -> float | None:
    return float(np.log1p(walk.features["cv"])) if walk.usable else None


def _alone(measure: Measure, walks: Sequence[Walk], question: Question) -> Scores | None:
    """An LDA on one number, each person left out."""
    known = [walk for walk in walks if measure(walk) is not None]
    if not question.can_test(known) or len(set(map(measure, known))) <= 3:
        return None
    trials = cross_validate(leave_one_out(known, person), partial(_learn, measure, question))
    return Outcome.of(trials, question.truth).scores()


def _learn(measure: Measure, question: Question, train: Sequence[Walk]) -> Callable[[Walk], float]:
    rows = np.array([[measure(walk)] for walk in train])
    lda = discriminant(rows, [bool(question.truth(walk)) for walk in train])
    return lambda walk: float(lda.decision_function([[measure(walk)]])[0])
