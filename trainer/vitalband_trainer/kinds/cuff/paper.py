"""The table and figures of Shin's paper, on the recordings at hand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vitalband.inference.cuff import category
from vitalband.signals.cuff.sections import SECTIONS
from vitalband_trainer.common.tables import Cell, Evaluation, Plot, Series, Table
from vitalband_trainer.evaluation.cross_validation import cross_validate, share_of
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.identity import is_nearest
from vitalband_trainer.evaluation.splits import Split
from vitalband_trainer.kinds.cuff import methods
from vitalband_trainer.kinds.cuff.examples import Deflation, Deflations, named
from vitalband_trainer.kinds.identity.enrolment import enroll
from vitalband_trainer.kinds.identity.recognition import recogniser
from vitalband_trainer.kinds.identity.settings import IdentitySettings
from vitalband_trainer.recordings.types import Floats

_MPA, _MNA, _MA = (list(range(i * SECTIONS, (i + 1) * SECTIONS)) for i in range(3))
_SUBSETS = {  # the columns, and the percentage that Shin reports
    "I: MA": (_MA, 34.3),
    "II: MPA": (_MPA, 67.4),
    "III: MNA": (_MNA, 72.1),
    "IV: MPA + MNA": (_MPA + _MNA, 93.0),
    "V: MA + MPA + MNA": (_MPA + _MNA + _MA, 94.7),
}
_CATEGORIES = ("normal", "prehypertensive", "hypertensive")
_FRONT = SECTIONS // 3


def subsets(split: Split[Deflation], data: str) -> Evaluation:
    scores = {}
    rows: list[list[Cell]] = []
    for name, (columns, reported) in _SUBSETS.items():
        trials = cross_validate(split, recogniser(partial(_subset, columns)))
        right = share_of(trials, is_nearest)
        scores[name] = right.value
        rows.append([name, right.people, str(right), f"{reported}%"])
    note = "Shin's figures are for 85 people, whose recordings are not public."
    table = Table(
        f"Shin's five subsets: {data}",
        ["Subset", "People", "Identified", "Shin reports"],
        rows,
        note,
    )
    curves = [trial.answer for trial in cross_validate(split, _by_dimension)]
    rates = [sum(column) / len(curves) for column in zip(*filter(None, curves), strict=False)]
    dimensions = list(range(1, len(rates) + 1))
    curve = Plot(
        f"Shin's method, rate against dimension: {data}",
        "Eigenvectors",
        "Identified (%)",
        [Series("line", dimensions, [round(100 * rate, 1) for rate in rates])],
    )
    return Evaluation({"subsets": scores, "by_dimension": rates}, [table], [curve])


def envelopes(cohort: Deflations) -> Evaluation:
    """Each person's mean features, by the category of their mean pressure."""
    known = usable(named(cohort.examples))
    groups: dict[str, list[Floats]] = {name: [] for name in _CATEGORIES}
    for name in people(known):
        own = [example for example in known if example.person == name]
        read = [e.target or (e.features["sbp"] / 10, e.features["dbp"] / 10) for e in own]
        sections = np.mean([example.features["sections"] for example in own], axis=0) / 2**16
        groups[category(*np.mean(read, axis=0))].append(sections.reshape(3, SECTIONS))
    means = {name: np.mean(members, axis=0) for name, members in groups.items() if members}
    rows: list[list[Cell]] = [
        [
            name,
            len(groups[name]),
            f"{np.polyfit(range(_FRONT), mpa[:_FRONT], 1)[0]:.4f}",
            f"{mna.min():.3f}",
        ]
        for name, (mpa, mna, _) in means.items()
    ]
    columns = ["Category", "People", "Slope of MPA over the first third", "Lowest MNA"]
    note = "Shin saw a steeper MPA and a lower MNA at higher pressures, in six people."
    plots = [
        Plot(
            f"{feature} of each section, by pressure category: {cohort.name}",
            "Section",
            "Oscillation over its norm",
            [
                Series("line", list(range(1, SECTIONS + 1)), mean[at].round(4).tolist(), name)
                for name, mean in means.items()
            ],
        )
        for at, feature in enumerate(("MPA", "MNA", "MA"))
    ]
    title = f"Shin's envelopes by pressure category: {cohort.name}"
    return Evaluation({}, [Table(title, columns, rows, note)], plots)


def _subset(columns: list[int], enrolled: Sequence[Deflation]) -> IdentitySettings:
    return replace(methods.paper(enrolled), select=lambda rows, labels: columns)


def _by_dimension(train: Sequence[Deflation]) -> Callable[[Deflation], list[bool]]:
    """Right or wrong with 1, 2, … eigenvectors. In floating point, so that one fit serves all."""
    gallery = enroll(train, replace(methods.paper(train), dimensions=3 * SECTIONS)).gallery
    templates, owners = np.array(gallery.templates), np.take(gallery.people, gallery.owners)

    def predict(example: Deflation) -> list[bool]:
        if not example.usable:
            return []
        squares = (gallery.project(gallery.settings.rows(example.features)) - templates) ** 2
        return [bool(name == example.person) for name in owners[squares.cumsum(1).argmin(0)]]

    return predict
