"""Scores identity in small households: each model meets its members and many strangers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vitalband_trainer.evaluation.cross_validation import Learner, Trial, cross_validate
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.identity import Match
from vitalband_trainer.evaluation.splits import E, Fold, Split

_ENROLLED = 3  # good recordings a person, as `vitalband enroll` takes


@dataclass(frozen=True)
class Outcome:
    members: list[Trial[Match]]
    strangers: list[Trial[Match]]

    def at_stranger_rate(self, rate: float) -> "Outcome":
        """With the nearest person named up to the distance that admits this share of strangers."""
        limit = float(np.quantile(list(map(_least_distance, self.strangers)), rate))

        def decided(trial: Trial[Match]) -> Trial[Match]:
            named = trial.answer.nearest if _least_distance(trial) <= limit else None
            return replace(trial, answer=replace(trial.answer, named=named, sure=False))

        return Outcome(list(map(decided, self.members)), list(map(decided, self.strangers)))


def homes(split: Split[E], sizes: Iterable[int], visitors: Sequence[E] = ()) -> Split[E]:
    """From one fold: for each size, a home for each tested person, with others drawn at random.

    A home is tested on its members' recordings, and on a usable one of everyone else among the
    `visitors`, who are by default the tested people.
    """
    [whole] = split.folds
    tested, visitors = people(whole.test), [e for e in visitors or whole.test if e.usable]
    enrols = {n: [e for e in whole.train if e.person == n and e.usable][:_ENROLLED] for n in tested}
    visits = {name: [e for e in visitors if e.person == name] for name in people(visitors)}
    random, folds = np.random.default_rng(0), []
    for size in sizes:
        for first in tested:
            others = [name for name in random.permutation(tested).tolist() if name != first]
            home = [first, *others[: size - 1]]
            test = [e for e in whole.test if e.person in home]
            test += [own[random.integers(len(own))] for n, own in visits.items() if n not in home]
            if train := [example for name in home for example in enrols[name]]:
                # Refused recordings teach nothing, but they show who belongs to the home.
                train += [e for e in whole.train if e.person in home and not e.usable]
                folds.append(Fold(tuple(train), tuple(test)))
    return Split(split.unit, folds)


def try_homes(split: Split[E], learner: Learner[E, Match]) -> Outcome:
    members = [people(fold.train) for fold in split.folds]
    outcome = Outcome([], [])
    for trial in cross_validate(split, learner):
        at_home = trial.example.person in members[trial.fold]
        (outcome.members if at_home else outcome.strangers).append(trial)
    return outcome


def _least_distance(trial: Trial[Match]) -> float:
    return min(trial.answer.distances.values(), default=np.inf)
