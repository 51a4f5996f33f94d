"""Fits regularised LDA to people, and places their templates in its space."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kinds.identity.settings import IdentitySettings, Recordings, Rows
from vitalband_trainer.recordings.types import Floats

_MAX_ROWS = 200  # a person


@dataclass(frozen=True)
class Gallery:
    """The enrolled people, in floating point."""

    settings: IdentitySettings
    pipeline: Pipeline
    columns: list[int] | None
    probes: Rows
    people: list[str] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)
    templates: list[Floats] = field(default_factory=list)
    background: list[Floats] = field(default_factory=list)  # a point a person, to normalise by

    def project(self, rows: Floats | Rows) -> Floats:
        return self.placed(self.pipeline.transform(rows[:, self.columns] if self.columns else rows))

    def placed(self, points: Floats) -> Floats:
        if not self.settings.spherical:
            return points
        return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9))

    def distances(self, rows: Floats | Rows) -> Floats:
        """From each row to each template."""
        points, templates = self.project(rows), np.array(self.templates)
        away = np.asarray(cdist(points, templates))
        if self.background:
            away /= np.sqrt(np.outer(self.spacings(points), self.spacings(templates)))
        return away

    def spacings(self, points: Floats) -> Floats:
        """The mean distance from each point to its nearest few of the background."""
        away = np.sort(cdist(points, np.array(self.background)))
        return np.asarray(away[:, : self.settings.neighbours].mean(axis=1))


def fit_gallery(own: Recordings, settings: IdentitySettings, background: Recordings) -> Gallery:
    groups = [*own.values(), *background.values()]
    if len(groups) < 2:
        raise VitalbandError("This method tells people apart, so enrol at least two.")
    stacks = [np.vstack(group) for group in groups]
    # Everyone weighs the same, however much they recorded: their rows are repeated to one count.
    count = min(_MAX_ROWS, max(2, *map(len, stacks)))
    rows = np.vstack([stack[np.arange(count) * len(stack) // count] for stack in stacks])
    labels = np.repeat(np.arange(len(stacks)), count)
    columns = settings.select(np.vstack(stacks), _labels(stacks)) if settings.select else None
    used = columns or list(range(rows.shape[1]))

    scaler = StandardScaler(with_std=settings.standardise).fit(rows[:, used])
    scale = scaler.scale_ if settings.standardise else np.ones(len(used))
    lda = LinearDiscriminantAnalysis(
        solver="eigen",
        n_components=min(settings.dimensions, len(groups) - 1, len(used)),
        covariance_estimator=RegularisedCovariance(_regulariser(stacks, settings, used, scale)),
    ).fit(scaler.transform(rows[:, used]), labels)

    probes = np.vstack(stacks[: len(own)])[:, used]
    gallery = Gallery(settings, make_pipeline(scaler, lda), columns, probes, list(own))
    most = max(1, min(settings.templates, settings.capacity // len(own)))
    for owner, recordings in enumerate(own.values()):
        recorded = gallery.pipeline.transform(mean_rows(recordings)[:, used])
        for template in _templates(gallery, recorded, most):
            gallery.owners.append(owner)
            gallery.templates.append(template)
    if settings.neighbours and background:
        gallery.background.extend(gallery.project(mean_rows(stacks[len(own) :])))
    return gallery


def _regulariser(
    stacks: list[Rows], settings: IdentitySettings, used: list[int], scale: Floats
) -> Floats:
    """What the recipe adds to the within-person covariance."""
    means = np.array([stack.mean(axis=0) for stack in stacks])
    between = _covariance(means[:, used] / scale)
    extra = np.zeros_like(between)
    if settings.nuisance:
        changes = np.vstack([settings.nuisance(mean) for mean in means])[:, used] / scale
        extra += changes.T @ changes / len(means)
    within = np.mean([(stack[:, used] / scale).var(axis=0) for stack in stacks])
    # The last term keeps the matrix invertible where each person has a single row.
    floor = (
        settings.shrinkage * (within + extra.diagonal().mean()) + 1e-4 * between.diagonal().mean()
    )
    return np.asarray(extra + settings.drift * between + (floor + 1e-9) * np.eye(len(used)))


def _templates(gallery: Gallery, points: Floats, most: int) -> Floats:
    """A template for each recording, the most alike of them merged if there are too many."""
    if len(points) > most:
        clusters = fcluster(linkage(gallery.placed(points), "ward"), most, "maxclust")
        points = np.array([points[clusters == c].mean(axis=0) for c in np.unique(clusters)])
    return gallery.placed(points)


def mean_rows(recordings: list[Rows]) -> Floats:
    return np.array([rows.mean(axis=0) for rows in recordings])


def _labels(stacks: list[Rows]) -> Rows:
    return np.repeat(np.arange(len(stacks)), [len(stack) for stack in stacks])


def _covariance(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=0)
    return np.asarray(centred.T @ centred / len(rows))


class RegularisedCovariance(BaseEstimator):  # type: ignore[misc]
    """A covariance plus a fixed matrix, which cancels out of LDA's between-person scatter."""

    def __init__(self, extra: Floats) -> None:
        self.extra = extra

    def fit(self, rows: Floats) -> Self:
        self.covariance_ = _covariance(rows) + self.extra
        return self
