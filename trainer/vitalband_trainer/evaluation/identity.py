"""Tries an identity method with the device's own integer code. A refusal is a miss."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from vitalband.inference import identity
from vitalband_trainer.methods.identity import Recipe, Sample, enroll
from vitalband_trainer.recordings.types import Floats

Split = tuple[Sequence[Sample], Sequence[Sample]]  # to enrol, and to try

_FOLDS = 5


@dataclass(frozen=True)
class Trial:
    """One recording before one model. Distances are in thresholds; a refusal has no answers."""

    sample: Sample
    nearest: str | None = None
    named: str | None = None
    own: float = np.inf
    others: dict[str, float] = field(default_factory=dict)

    @property
    def right(self) -> bool:
        return self.nearest == self.sample.person


@dataclass
class Assessment:
    """All that came of some splits."""

    enrolled: int = 0
    guessed: int = 0  # right by always naming whoever enrolled the most recordings
    trials: list[Trial] = field(default_factory=list)
    strangers: list[Trial] = field(default_factory=list)
    rows: list[tuple[str, str]] = field(default_factory=list)  # each row's person, and nearest
    agreeing: int = 0  # rows that scikit-learn's floating point decides in the same way


def assess(
    splits: Sequence[Split], recipe: Recipe, strangers: bool = True, rows: bool = False
) -> Assessment:
    """`strangers` also tries everyone against a model without them; `rows`, each row alone."""
    result = Assessment()
    for known, tried in splits:
        enrolment = enroll(known, recipe)
        module, gallery = enrolment.module(), enrolment.gallery
        result.enrolled = max(result.enrolled, len(gallery.people))
        commonest = Counter(sample.person for sample in known).most_common(1)[0][0]
        result.guessed += sum(sample.person == commonest for sample in tried)
        result.trials += [attempt(module, sample, recipe) for sample in tried]
        if strangers:
            result.strangers += _as_strangers(known, tried, recipe)
        for sample in tried if rows else ():
            if len(sample.rows):
                found = [identity.nearest(module, row)[0] for row in sample.rows.tolist()]
                floating = np.take(gallery.owners, gallery.distances(sample.rows).argmin(axis=1))
                result.agreeing += int(np.sum(floating == found))
                result.rows += [(sample.person, gallery.people[index]) for index in found]
    return result


def attempt(module: ModuleType, sample: Sample, recipe: Recipe) -> Trial:
    if not len(sample.rows):
        return Trial(sample)
    rows = recipe.present(module, sample) if recipe.present else sample.rows.tolist()
    answer = identity.identify(module, rows)
    distances = np.array(identity.distances(module, rows)) / module.THRESHOLD
    others = dict(zip(module.PEOPLE, distances.tolist(), strict=True))
    own = others.pop(sample.person, np.inf)
    return Trial(sample, answer["nearest"], answer["person"], own, others)


def _as_strangers(
    known: Sequence[Sample], tried: Sequence[Sample], recipe: Recipe
) -> Iterator[Trial]:
    people = sorted({sample.person for sample in known if len(sample.rows)})
    for fold in range(_FOLDS):
        absent = people[fold::_FOLDS]
        visitors = [sample for sample in tried if sample.person in absent and len(sample.rows)]
        if visitors and len(people) - len(absent) >= (1 if recipe.background() else 2):
            module = enroll([s for s in known if s.person not in absent], recipe).module()
            yield from (attempt(module, sample, recipe) for sample in visitors)


def cross_validation(samples: Sequence[Sample], folds: int = _FOLDS) -> list[Split]:
    """Holds out whole visits, or recordings of those who came once. Nobody's last is taken."""
    fold_of: dict[int, int] = {}
    for person in {sample.person for sample in samples}:
        own = {at: sample for at, sample in enumerate(samples) if sample.person == person}
        by_visit = len({s.visit for s in own.values() if len(s.rows)}) > 1
        keys = {at: str(s.visit) if by_visit else s.name for at, s in own.items()}
        order = list(dict.fromkeys(keys.values()))
        for at, key in keys.items():
            fold_of[at] = order.index(key) % folds
    splits: list[Split] = []
    for fold in range(folds):
        rest = [sample for at, sample in enumerate(samples) if fold_of[at] != fold]
        enrolled = {sample.person for sample in rest if len(sample.rows)}
        tried = [s for at, s in enumerate(samples) if fold_of[at] == fold and s.person in enrolled]
        if tried:
            held = set(map(id, tried))
            splits.append(([sample for sample in samples if id(sample) not in held], tried))
    return splits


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


def contingency(pairs: Sequence[tuple[str, str]]) -> tuple[list[str], Floats]:
    """Counts of (truth, answer), with a column for each truth and a row for each answer."""
    people = sorted({person for pair in pairs for person in pair})
    counts = np.zeros((len(people), len(people)))
    for (truth, answer), count in Counter(pairs).items():
        counts[people.index(answer), people.index(truth)] = count
    return people, counts


def proportional_fit(counts: Floats) -> Floats:
    """Iterative proportional fitting, as if everyone tried had given and drawn one answer in all.

    Answers that name someone who was not tried stay out of it.
    """
    tried = np.ix_(*[counts.sum(axis=0) > 0] * 2)
    fitted = counts[tried] + 0.01 / len(counts)  # an empty row could not be scaled
    for _ in range(1000):
        fitted /= fitted.sum(axis=1, keepdims=True)
        fitted /= fitted.sum(axis=0)
        if np.allclose(fitted.sum(axis=1), 1, atol=1e-4):
            break
    result = np.zeros_like(counts)
    result[tried] = fitted
    return result


def omission_commission(counts: Floats) -> float:
    """Israel's error: the mean of each person's errors of omission and of commission."""
    given, drawn = counts.sum(axis=0), counts.sum(axis=1)
    right = counts.diagonal()
    tried, named = given > 0, (given > 0) & (drawn > 0)
    omission = 1 - np.mean(right[tried] / given[tried])
    commission = 1 - np.mean(right[named] / drawn[named]) if named.any() else 1
    return float(omission + commission) / 2
