"""Ways to divide examples into training and test sets."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from vitalband_trainer.evaluation.example import AnyExample, people, usable

E = TypeVar("E", bound=AnyExample)

# Gives the group of an example, such as its person. A group is always held out as a whole.
Unit = Callable[[AnyExample], Hashable]

FOLDS = 5


@dataclass(frozen=True)
class Fold(Generic[E]):
    train: tuple[E, ...]
    test: tuple[E, ...]


@dataclass(frozen=True)
class Split(Generic[E]):
    """Folds, and the unit that a fold's training and test sets must never share."""

    unit: Unit
    folds: Sequence[Fold[E]]

    def __bool__(self) -> bool:
        """Whether there is anything to test."""
        return any(fold.test for fold in self.folds)


def person(example: AnyExample) -> str:
    return example.person


def visit(example: AnyExample) -> tuple[str, str | None]:
    return example.person, example.entry.visit


def recording(example: AnyExample) -> str:
    return f"{example.entry.path} {example.entry.visit}"  # one file can hold two sensor sites


def excerpt(example: AnyExample) -> tuple[str, float]:
    return recording(example), example.start_s


def person_or_recording(examples: Sequence[E]) -> Callable[[AnyExample], str]:
    """The unit to hold out: the person, or the recording if there is only one person."""
    return person if len(people(examples)) > 1 else recording


def one_fold(unit: Unit, train: Iterable[E], test: Iterable[E]) -> Split[E]:
    return Split(unit, [Fold(tuple(train), tuple(test))])


def leave_one_out(examples: Sequence[E], unit: Unit) -> Split[E]:
    groups = [unit(example) for example in examples]
    masks = [[group == left_out for group in groups] for left_out in dict.fromkeys(groups)]
    return _from_masks(unit, examples, masks)


def k_fold(examples: Sequence[E], unit: Unit) -> Split[E]:
    return _from_masks(unit, examples, group_masks([unit(example) for example in examples]))


def group_masks(groups: Sequence[Any], folds: int = FOLDS) -> list[NDArray[np.bool_]]:
    """For each fold, which rows are held out. Whole groups are assigned to folds at random.

    With only one group, nothing can be held out, so there are no folds.
    """
    names, group_of_row = np.unique(groups, return_inverse=True)
    if len(names) < 2:
        return []
    fold_of_row = np.random.default_rng(0).permutation(len(names))[group_of_row] % folds
    return [fold_of_row == fold for fold in range(min(folds, len(names)))]


def by_visit(examples: Sequence[E]) -> Split[E]:
    """For identity: holds out whole visits, or single recordings of those who came only once.

    A person is tested only if a usable recording of theirs remains in the training set.
    """
    visit_counts = Counter(name for name, _ in {visit(example) for example in usable(examples)})

    def unit(example: AnyExample) -> Hashable:
        return visit(example) if visit_counts[example.person] > 1 else recording(example)

    # Each person's first unit goes to the first fold, their second to the second, and so on.
    unit_numbers: dict[str, dict[Hashable, int]] = defaultdict(dict)
    assigned = []
    for example in examples:
        numbers = unit_numbers[example.person]
        number = numbers.setdefault(unit(example), len(numbers))
        assigned.append((example, number % FOLDS))

    masks = []
    for tested in range(FOLDS):
        enrolled = {e.person for e, fold in assigned if fold != tested and e.usable}
        mask = [fold == tested and e.person in enrolled for e, fold in assigned]
        if any(mask):
            masks.append(mask)
    return _from_masks(unit, examples, masks)


def as_strangers(split: Split[E]) -> Split[E]:
    """For identity: tests each person on a model that was trained without them."""
    folds: list[Fold[E]] = []
    for fold in split.folds:
        enrolled = people(usable(fold.train))
        for first in range(FOLDS):
            strangers = enrolled[first::FOLDS]
            test = tuple(e for e in fold.test if e.usable and e.person in strangers)
            if test and len(strangers) < len(enrolled):
                train = tuple(e for e in fold.train if e.person not in strangers)
                folds.append(Fold(train, test))
    return Split(person, folds)


def _from_masks(unit: Unit, examples: Sequence[E], masks: Iterable[Iterable[Any]]) -> Split[E]:
    folds = []
    for mask in masks:
        marked = list(zip(examples, mask, strict=True))
        train = tuple(example for example, held_out in marked if not held_out)
        test = tuple(example for example, held_out in marked if held_out)
        folds.append(Fold(train, test))
    return Split(unit, folds)
