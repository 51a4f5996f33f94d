"""Cross-validation. Every held-out figure comes from here, so every one is checked for leaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Generic, TypeVar

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.progress import progress
from vitalband_trainer.evaluation.example import AnyExample, Example, F, T
from vitalband_trainer.evaluation.intervals import Share, share
from vitalband_trainer.evaluation.splits import E, Fold, Split, Unit, excerpt
from vitalband_trainer.evaluation.timeline import may_precede
from vitalband_trainer.export import load_module
from vitalband_trainer.model import Model

A = TypeVar("A")  # an answer

# Takes the training examples, and returns a function that answers a test example.
Learner = Callable[[Sequence[E]], Callable[[E], A]]


class Leak(VitalbandError):
    """A test would use data that the model must not have seen."""


@dataclass(frozen=True)
class Method(Generic[F, T, A]):
    """A learner that is tested as the device runs it: fitted, exported, then run by the firmware.

    A baseline needs no export, so it is a plain `Learner` function.
    """

    fit: Callable[[Sequence[Example[F, T]]], Model]
    predict: Callable[[ModuleType, Example[F, T]], A]

    def __call__(self, train: Sequence[Example[F, T]]) -> Callable[[Example[F, T]], A]:
        return partial(self.predict, load_module(self.fit(train)))


@dataclass(frozen=True)
class Trial(Generic[A]):
    """A held-out example, and the answer that it got."""

    example: AnyExample
    fold: int
    answer: A


def cross_validate(split: Split[E], learner: Learner[E, A]) -> list[Trial[A]]:
    trials = []
    for number, fold in enumerate(progress(split.folds, "Cross-validating")):
        _check_nothing_shared(fold, split.unit)
        _check_nothing_shared(fold, excerpt)
        for example in fold.test:
            _check_history(example)
        if fold.test:
            predict = learner(fold.train)
            trials += [Trial(example, number, predict(example)) for example in fold.test]
    return trials


def share_of(trials: Sequence[Trial[A]], condition: Callable[[Trial[A]], bool]) -> Share:
    """The share of the trials that meet the condition."""
    hits = [condition(trial) for trial in trials]
    return share(hits, [trial.example.person for trial in trials])


def _check_nothing_shared(fold: Fold[E], unit: Unit) -> None:
    trained = {unit(example) for example in fold.train}
    for example in fold.test:
        if unit(example) in trained:
            raise Leak(
                f"{example.entry.path} of {example.person} would be tested on a model that has "
                "seen it, or its person or visit. List each recording once."
            )


def _check_history(example: AnyExample) -> None:
    for earlier in example.history:
        if not may_precede(earlier, example):
            raise Leak(
                f"{example.entry.path} of {example.person} would be estimated from "
                f"{earlier.entry.path}, which is later, in the same block, or someone else's."
            )
