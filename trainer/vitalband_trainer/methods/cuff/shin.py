"""The table and figures of Shin's paper, on the recordings at hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from vitalband.signals.cuff.traits import SECTIONS
from vitalband_trainer.evaluation.identity import Split, assess
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.results import Cell, Evaluation, Plot, Series, Table
from vitalband_trainer.methods.cuff import recipes
from vitalband_trainer.methods.identity import Sample, enroll

_REPORTED = (34.3, 67.4, 72.1, 93.0, 94.7)  # percent, subsets I to V
_PLOTTED = 6  # people


def reproduce(splits: Sequence[Split], everyone: list[Sample], data: str) -> Evaluation:
    scores = {}
    rows: list[list[Cell]] = []
    for name, reported in zip(recipes.SUBSETS, _REPORTED, strict=True):
        trials = assess(splits, recipes.subset(name), strangers=False).trials
        right = sum(trial.right for trial in trials)
        scores[name] = right / len(trials)
        rows.append([name, share(right, len(trials)), f"{reported}%"])
    note = "Shin's figures are for 85 people, whose recordings are not public."
    table = Table(
        f"Shin's five subsets: {data}", ["Subset", "Identified", "Shin reports"], rows, note
    )
    rates = _by_dimension(splits)
    dimensions = list(range(1, len(rates) + 1))
    curve = Plot(
        f"Shin's method, rate against dimension: {data}",
        "Eigenvectors",
        "Identified (%)",
        [Series("line", dimensions, [round(100 * rate, 1) for rate in rates])],
    )
    return Evaluation(
        {"subsets": scores, "by_dimension": rates}, [table], [curve, *_envelopes(everyone, data)]
    )


def _by_dimension(splits: Sequence[Split]) -> list[float]:
    """In floating point, so that one fit serves every dimension."""
    recipe = replace(recipes.recipe("paper"), dimensions=3 * SECTIONS)
    curves = []
    for known, tried in splits:
        gallery = enroll(known, recipe).gallery
        templates = np.array(gallery.templates)
        owners = np.take(gallery.people, gallery.owners)
        for sample in tried:
            if len(sample.rows):
                point = gallery.project(sample.rows)
                widths = range(1, templates.shape[1] + 1)
                nearest = [cdist(point[:, :n], templates[:, :n]).argmin() for n in widths]
                curves.append(owners[nearest] == sample.person)
    tests = sum(len(tried) for _, tried in splits)
    return [sum(map(int, column)) / tests for column in zip(*curves, strict=False)]


def _envelopes(everyone: list[Sample], data: str) -> list[Plot]:
    usable = [sample for sample in everyone if len(sample.rows)]
    means = {
        person: np.mean([s.rows[0] for s in usable if s.person == person], axis=0) / 2**16
        for person in sorted({sample.person for sample in usable})[:_PLOTTED]
    }
    sections = list(range(1, SECTIONS + 1))
    return [
        Plot(
            f"{name} of each section, averaged over a person's recordings: {data}",
            "Section",
            "Oscillation over its norm",
            [
                Series("line", sections, mean.reshape(3, -1)[at].round(4).tolist(), person)
                for person, mean in means.items()
            ],
        )
        for at, name in enumerate(("MPA", "MNA", "MA"))
    ]
