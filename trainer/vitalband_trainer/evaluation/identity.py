"""Scores identity: who was nearest, who was named, and how many strangers got in."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from vitalband_trainer.evaluation.cross_validation import Learner, Trial, cross_validate, share_of
from vitalband_trainer.evaluation.example import Example, people, usable
from vitalband_trainer.evaluation.intervals import Interval, bootstrap
from vitalband_trainer.evaluation.splits import E, Split, strangers
from vitalband_trainer.recordings.types import Floats

COMMONEST = "the commonest person"


@dataclass(frozen=True)
class Match:
    """One recording before one model. A refusal has no answers, and counts as a miss."""

    nearest: str | None = None
    named: str | None = None
    distances: dict[str, float] = field(default_factory=dict)  # to each person, in thresholds
    sure: bool = False


@dataclass(frozen=True)
class Assessment:
    enrolled: int
    members: list[Trial[Match]]
    strangers: list[Trial[Match]]
    baselines: dict[str, list[Trial[Match]]]

    def strongest_baseline(self) -> tuple[str, list[Trial[Match]]]:
        return max(self.baselines.items(), key=lambda item: sum(map(is_nearest, item[1])))


class Scores(TypedDict):
    enrolled: int
    people: int  # who were tested
    tests: int
    refused: int
    right: int  # the nearest person is the true one
    accuracy: float
    accuracy_interval: Interval
    balanced_accuracy: float
    named: int
    misnamed: int
    equal_error_rate: float | None
    equal_error_interval: Interval | None
    strangers: int
    strangers_accepted: int
    baseline: float  # always naming the commonest person
    strongest_baseline: float


def commonest(train: Sequence[Example[Any, Any]]) -> Callable[[Example[Any, Any]], Match]:
    """The trivial baseline: always the person with the most recordings."""
    name = Counter(example.person for example in train).most_common(1)[0][0]
    return lambda _: Match(name)


def assess(
    split: Split[E],
    learner: Learner[E, Match],
    with_strangers: bool = True,
    baselines: Mapping[str, Learner[E, Match]] | None = None,
) -> Assessment:
    simple: dict[str, Learner[E, Match]] = {COMMONEST: commonest, **(baselines or {})}
    return Assessment(
        max(len(people(usable(fold.train))) for fold in split.folds),
        cross_validate(split, learner),
        cross_validate(strangers(split), learner) if with_strangers else [],
        {name: cross_validate(split, baseline) for name, baseline in simple.items()},
    )


def is_nearest(trial: Trial[Match]) -> bool:
    return trial.answer.nearest == trial.example.person


def is_named(trial: Trial[Match]) -> bool:
    return trial.answer.named == trial.example.person


def is_misnamed(trial: Trial[Match]) -> bool:
    """For a stranger, that is being accepted."""
    return trial.answer.named not in (None, trial.example.person)


def own_distance(trial: Trial[Match]) -> float:
    return trial.answer.distances.get(trial.example.person, np.inf)


def scores(assessment: Assessment) -> Scores:
    trials = assessment.members
    who = np.array([trial.example.person for trial in trials])
    right = np.array(list(map(is_nearest, trials)))
    own = np.array(list(map(own_distance, trials)))
    others = [
        np.array([d for name, d in trial.answer.distances.items() if name != trial.example.person])
        for trial in trials
    ]

    def error_rate(rows: Any) -> float:
        return equal_error_rate(own[rows], np.concatenate([others[at] for at in rows]))

    comparable = any(map(len, others))
    return {
        "enrolled": assessment.enrolled,
        "people": len(set(who)),
        "tests": len(trials),
        "refused": sum(trial.answer.nearest is None for trial in trials),
        "right": int(right.sum()),
        "accuracy": float(right.mean()),
        "accuracy_interval": share_of(trials, is_nearest).interval,
        "balanced_accuracy": float(np.mean([right[who == name].mean() for name in np.unique(who)])),
        "named": sum(map(is_named, trials)),
        "misnamed": sum(map(is_misnamed, trials)),
        "equal_error_rate": error_rate(np.arange(len(trials))) if comparable else None,
        "equal_error_interval": bootstrap(error_rate, who) if comparable else None,
        "strangers": len(assessment.strangers),
        "strangers_accepted": sum(map(is_misnamed, assessment.strangers)),
        "baseline": share_of(assessment.baselines[COMMONEST], is_nearest).value,
        "strongest_baseline": share_of(assessment.strongest_baseline()[1], is_nearest).value,
    }


def equal_error_rate(genuine: Floats, impostor: Floats) -> float:
    """Where as many genuine distances lie above a threshold as impostors' lie within it."""
    if not len(genuine) or not len(impostor):
        return float("nan")
    genuine, impostor = np.sort(genuine), np.sort(impostor)
    thresholds = np.concatenate([genuine, impostor])
    thresholds = np.append(thresholds[np.isfinite(thresholds)], -np.inf)
    rejected = 1 - np.searchsorted(genuine, thresholds, "right") / len(genuine)
    accepted = np.searchsorted(impostor, thresholds, "right") / len(impostor)
    at = np.argmin(np.abs(rejected - accepted))
    return float(rejected[at] + accepted[at]) / 2
