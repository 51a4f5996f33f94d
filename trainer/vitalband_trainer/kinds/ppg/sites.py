"""Fits the uncalibrated model to several sites, for seated people at a site that it has not seen.

A site is a data set. Sites differ in their sensors and in their patients' pressures. So the SVR
learns only how people differ from their own site's mean. Its output is shrunk, and added to the
mean pressure of the seated people.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from vitalband.inference.ppg import rows
from vitalband_trainer.evaluation.example import AnyExample, usable
from vitalband_trainer.evaluation.regression import Pressure, targets, training_mean
from vitalband_trainer.kinds.ppg.examples import Reading, has_cuff_reference
from vitalband_trainer.kinds.ppg.svr import fit_untuned
from vitalband_trainer.recordings.types import Floats

SHIPPED_ON = ("ppg-bp", "challenge-2015", "uci")  # the sets that the shipped model is trained on

_SHRINK_FACTORS = (0, 0.1, 0.25, 0.5, 0.75, 1)  # at 0, the model always answers with the mean

_Sites = NDArray[np.str_]  # the site of each row


def site(example: AnyExample) -> str:
    return example.source


def has_several(readings: Sequence[Reading]) -> bool:
    return len({site(reading) for reading in readings}) > 1


def seated_mean(train: Sequence[Reading]) -> Callable[[Reading], Pressure]:
    """The baseline: the mean of the cuff references, or of all references if there are none.

    People with an arterial line are in intensive care, and unlike those who will wear the device.
    """
    return training_mean([reading for reading in train if has_cuff_reference(reading)] or train)


def fit_across_sites(
    readings: Sequence[Reading], method: str
) -> tuple[tuple[Pipeline, ...], Floats]:
    """An SVR for each pressure, and the rows that they were fitted to: one for each person."""
    by_person = defaultdict(list)
    for reading in usable(readings):
        if rows(reading.features, method):
            by_person[reading.person].append(reading)
    people = by_person.values()
    x = np.array(
        [np.vstack([rows(r.features, method) for r in own]).mean(axis=0) for own in people]
    )
    y = np.array([targets(own).mean(axis=0) for own in people])
    sites = np.array([site(own[0]) for own in people])
    means = seated_mean(readings)(readings[0])
    pipelines = tuple(
        _fit_within_sites(x, pressure, sites, _best_shrink_factor(x, pressure, sites), mean)
        for mean, pressure in zip(means, y.T, strict=True)
    )
    return pipelines, x.round()


def _fit_within_sites(
    x: Floats, y: Floats, sites: _Sites, shrink_factor: float = 1, mean: float = 0
) -> Pipeline:
    """Centres each site's features on the mean of all sites, and its pressures on `mean`."""
    names, site_of_row = np.unique(sites, return_inverse=True)
    x_means = np.array([x[sites == name].mean(axis=0) for name in names])
    y_means = np.array([y[sites == name].mean() for name in names])
    moved = (x - x_means[site_of_row] + x_means.mean(axis=0)).round()
    return fit_untuned(moved, mean + shrink_factor * (y - y_means[site_of_row]))


def _best_shrink_factor(x: Floats, y: Floats, sites: _Sites) -> float:
    """Leaves out each site in turn, and takes the factor that does best at the worst site.

    A site's error is relative to the error of always answering with that site's own mean.
    """
    results = []
    for name in set(sites):
        test = sites == name
        predicted = _fit_within_sites(x[~test], y[~test], sites[~test]).predict(x[test])
        results.append((predicted, y[test] - y[test].mean()))

    def worst_error(factor: float) -> float:
        errors = [abs(factor * found - true).sum() / abs(true).sum() for found, true in results]
        return float(max(errors))

    return min(_SHRINK_FACTORS, key=worst_error)
