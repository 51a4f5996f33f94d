"""Enrols people for `vitalband.inference.identity`, whatever the signal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband.dsp.viper import ZERO
from vitalband.inference import linear
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.export import load_module
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Floats

Rows = NDArray[np.int64]

CROWD = 30  # so many people need no background, and can stand in for strangers
_STRANGERS_ACCEPTED = 0.05
_FOLDS = 5
_REACH = 8192  # of a template's coordinates: half of what the firmware can compare
_MOST_ROWS = 200  # a person


@dataclass(frozen=True)
class Sample:
    """One recording of one person. A refused one has no rows, and counts as a miss."""

    person: str
    name: str
    rows: Rows  # one a beat, or one in all
    visit: str | None = None
    features: Any = None  # for Recipe.present


@dataclass(frozen=True)
class Recipe:
    """How a method enrols. Distances are within-person deviations, or chords of a unit sphere."""

    kind: str
    threshold: Callable[[int], float]  # for so many people, when they are fewer than a CROWD
    dimensions: int = 24
    templates: int = 3  # at most, a person
    capacity: int = 270  # templates in all, though everyone gets one
    spherical: bool = False
    standardise: bool = True  # false if the features share one unit
    # Added to the within-person covariance, which one sitting always understates:
    shrinkage: float = 0.05  # this share of its mean variance, in every direction
    drift: float = 0.0  # this share of the covariance between people
    nuisance: Callable[[Floats], Floats] | None = None  # a mean row's likely changes, one a row
    # Other people, who give a household the axes on which strangers differ. One person needs them.
    background: Callable[[], Sequence[Sample]] = tuple
    select: Callable[[Floats, NDArray[Any]], list[int]] | None = (
        None  # columns, from rows and labels
    )
    present: Callable[[ModuleType, Sample], Any] | None = None  # the rows that vote, if not `rows`


@dataclass(frozen=True)
class Gallery:
    """The enrolled people, in floating point."""

    recipe: Recipe
    pipeline: Pipeline
    columns: list[int] | None
    probes: Rows
    people: list[str] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)
    templates: list[Floats] = field(default_factory=list)

    def project(self, rows: Floats | Rows) -> Floats:
        return self.placed(self.pipeline.transform(rows[:, self.columns] if self.columns else rows))

    def placed(self, points: Floats) -> Floats:
        if not self.recipe.spherical:
            return points
        return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9))

    def distances(self, rows: Floats | Rows) -> Floats:
        """From each row to each template."""
        return np.asarray(cdist(self.project(rows), np.array(self.templates)))


@dataclass(frozen=True)
class Enrolment:
    gallery: Gallery
    threshold: float

    def model(self, method: str, card: Card, **constants: Any) -> Model:
        gallery = self.gallery
        points = np.array(gallery.templates)
        unit = max(1, int(_REACH / max(1, np.abs(points).max())))
        unit = unit if gallery.recipe.spherical else min(unit, linear.ONE)
        templates = (unit * points).round().clip(-_REACH, _REACH) + ZERO
        constants |= {
            "people": gallery.people,
            "owners": gallery.owners,
            "templates": templates.astype(int).ravel().tolist(),
            "threshold": max(1, round(unit * self.threshold)),
            "unit": unit,
            "columns": gallery.columns,
            "spherical": gallery.recipe.spherical,
        }
        fitted = Fitted(gallery.pipeline, gallery.probes, "transform")
        return Model(gallery.recipe.kind, method, card, {"lda": fitted}, constants)

    def module(self) -> ModuleType:
        """What the device would be given."""
        return load_module(self.model("trial", Card("", "", {})))


def enroll(samples: Sequence[Sample], recipe: Recipe) -> Enrolment:
    usable = [sample for sample in samples if len(sample.rows)]
    people = sorted({sample.person for sample in usable})
    if not people:
        raise VitalbandError("No usable recording names its person. Record or label some first.")
    if len(people) < CROWD:
        return Enrolment(_fit(usable, recipe, recipe.background()), recipe.threshold(len(people)))
    return Enrolment(_fit(usable, recipe), _threshold(usable, people, recipe))


def _threshold(samples: list[Sample], people: list[str], recipe: Recipe) -> float:
    """Each person takes a turn as a stranger to the others."""
    nearest = []
    for fold in range(_FOLDS):
        strangers = people[fold::_FOLDS]
        gallery = _fit([s for s in samples if s.person not in strangers], recipe)
        tried = [s for s in samples if s.person in strangers]
        away = gallery.distances(np.array([s.rows.mean(axis=0) for s in tried])).min(axis=1)
        nearest += [np.median(away[[s.person == person for s in tried]]) for person in strangers]
    return float(np.quantile(nearest, _STRANGERS_ACCEPTED))


def _fit(samples: list[Sample], recipe: Recipe, background: Sequence[Sample] = ()) -> Gallery:
    own = _by_person(samples)
    groups = [*own.values(), *_by_person(background).values()]
    if len(groups) < 2:
        raise VitalbandError("This method tells people apart, so enrol at least two.")
    stacks = [np.vstack([sample.rows for sample in group]) for group in groups]
    # Everyone weighs the same, however much they recorded: their rows are repeated to one count.
    count = min(_MOST_ROWS, max(2, *map(len, stacks)))
    rows = np.vstack([stack[np.arange(count) * len(stack) // count] for stack in stacks])
    labels = np.repeat(np.arange(len(stacks)), count)
    columns = recipe.select(np.vstack(stacks), _labels(stacks)) if recipe.select else None
    used = columns or list(range(rows.shape[1]))

    scaler = StandardScaler(with_std=recipe.standardise).fit(rows[:, used])
    scale = scaler.scale_ if recipe.standardise else np.ones(len(used))
    lda = LinearDiscriminantAnalysis(
        solver="eigen",
        n_components=min(recipe.dimensions, len(groups) - 1, len(used)),
        covariance_estimator=_Widened(_allowance(stacks, recipe, used, scale)),
    ).fit(scaler.transform(rows[:, used]), labels)

    probes = np.vstack(stacks[: len(own)])[:, used]
    gallery = Gallery(recipe, make_pipeline(scaler, lda), columns, probes, list(own))
    most = max(1, min(recipe.templates, recipe.capacity // len(own)))
    points = gallery.pipeline.transform([sample.rows.mean(axis=0)[used] for sample in samples])
    for owner, person in enumerate(own):
        recorded = points[[sample.person == person for sample in samples]]
        for template in _templates(gallery, recorded, most):
            gallery.owners.append(owner)
            gallery.templates.append(template)
    return gallery


def _allowance(stacks: list[Rows], recipe: Recipe, used: list[int], scale: Floats) -> Floats:
    """What the recipe adds to the within-person covariance."""
    means = np.array([stack.mean(axis=0) for stack in stacks])
    between = _covariance(means[:, used] / scale)
    extra = np.zeros_like(between)
    if recipe.nuisance:
        changes = np.vstack([recipe.nuisance(mean) for mean in means])[:, used] / scale
        extra += changes.T @ changes / len(means)
    within = np.mean([(stack[:, used] / scale).var(axis=0) for stack in stacks])
    # The last term keeps the matrix invertible where each person has a single row.
    floor = recipe.shrinkage * (within + extra.diagonal().mean()) + 1e-4 * between.diagonal().mean()
    return np.asarray(extra + recipe.drift * between + (floor + 1e-9) * np.eye(len(used)))


def _templates(gallery: Gallery, points: Floats, most: int) -> Floats:
    """A template for each recording, the most alike of them merged if there are too many."""
    if len(points) > most:
        clusters = fcluster(linkage(gallery.placed(points), "ward"), most, "maxclust")
        points = np.array([points[clusters == c].mean(axis=0) for c in np.unique(clusters)])
    return gallery.placed(points)


def _by_person(samples: Sequence[Sample]) -> dict[str, list[Sample]]:
    groups: dict[str, list[Sample]] = {}
    for sample in sorted(samples, key=lambda sample: sample.person):
        groups.setdefault(sample.person, []).append(sample)
    return groups


def _labels(stacks: list[Rows]) -> Rows:
    return np.repeat(np.arange(len(stacks)), [len(stack) for stack in stacks])


def _covariance(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=0)
    return np.asarray(centred.T @ centred / len(rows))


class _Widened(BaseEstimator):  # type: ignore[misc]
    """A covariance plus a fixed matrix, which cancels out of LDA's between-person scatter."""

    def __init__(self, extra: Floats) -> None:
        self.extra = extra

    def fit(self, rows: Floats) -> Self:
        self.covariance_ = _covariance(rows) + self.extra
        return self
