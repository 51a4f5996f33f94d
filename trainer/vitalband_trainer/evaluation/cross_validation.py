"""The one cross-validation. Every held-out figure comes from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, Generic, TypeVar

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.progress import progress
from vitalband_trainer.evaluation.example import Example, F, T
from vitalband_trainer.evaluation.intervals import Share, share
from vitalband_trainer.evaluation.splits import E, Split, part
from vitalband_trainer.evaluation.timeline import may_precede
from vitalband_trainer.export import load_module
from vitalband_trainer.model import Model

A = TypeVar("A")  # an answer

# Takes the training side, and returns what answers a test example. Baselines are plain functions.
Learner = Callable[[Sequence[E]], Callable[[E], A]]


class Leak(VitalbandError):
    """The two sides of a fold share what they must not."""


@dataclass(frozen=True)
class Method(Generic[F, T, A]):
    """A learner that is tested as it ships: fitted, exported, then run by the firmware."""

    fit: Callable[[Sequence[Example[F, T]]], Model]
    predict: Callable[[ModuleType, Example[F, T]], A]

    def __call__(self, train: Sequence[Example[F, T]]) -> Callable[[Example[F, T]], A]:
        return partial(self.predict, load_module(self.fit(train)))


@dataclass(frozen=True)
class Trial(Generic[A]):
    example: Example[Any, Any]
    fold: int
    answer: A


def share_of(trials: Sequence[Trial[A]], holds: Callable[[Trial[A]], bool]) -> Share:
    return share(list(map(holds, trials)), [trial.example.person for trial in trials])


def cross_validate(split: Split[E], learner: Learner[E, A]) -> list[Trial[A]]:
    trials = []
    for number, fold in enumerate(progress(split.folds, "Cross-validating")):
        for unit in split.unit, part:
            trained = set(map(unit, fold.train))
            if shared := next((e for e in fold.test if unit(e) in trained), None):
                raise Leak(
                    f"{shared.entry.path} of {shared.person} would be tested on a model that has "
                    "seen it, or its person or visit. List each recording once."
                )
        for example in fold.test:
            _check_history(example)
        if fold.test:
            predict = learner(fold.train)
            trials += [Trial(example, number, predict(example)) for example in fold.test]
    return trials


def _check_history(example: Example[Any, Any]) -> None:
    for earlier in example.history:
        if not may_precede(earlier, example):
            raise Leak(
                f"{example.entry.path} of {example.person} would be estimated from "
                f"{earlier.entry.path}, which is later, in the same block, or someone else's."
            )
