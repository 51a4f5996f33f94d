"""The tables and plots of Ota, Uchitomi, Orimo and Miyake."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from scipy.stats import kruskal

from vitalband.signals.gait.dfa import SLOPE_ONE
from vitalband_trainer.common.tables import Cell, Plot, Series, Table
from vitalband_trainer.evaluation.classification import Scores
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.kinds.gait.examples import PD, Question, Walk
from vitalband_trainer.kinds.gait.methods import discriminant
from vitalband_trainer.kinds.gait.plots import stride_plots
from vitalband_trainer.kinds.gait.signal import to_device
from vitalband_trainer.recordings.reader import read_entry

# From the cross-tables of Ota et al.
REPORTED: dict[str, Scores] = {
    "pd": {"accuracy": 61 / 80, "sensitivity": 33 / 45, "specificity": 28 / 35},
    "moderate": {"accuracy": 44 / 62, "sensitivity": 13 / 26, "specificity": 31 / 36},
    "advanced": {"accuracy": 19 / 26, "sensitivity": 14 / 15, "specificity": 5 / 11},
}


class KruskalWallis(TypedDict):
    h: float
    p: float


def kruskal_wallis(walks: Sequence[Walk], method: str) -> tuple[dict[str, KruskalWallis], Table]:
    """Whether CV and α differ between the groups. Each person counts once, by their median."""
    groups = sorted({walk.target.group for walk in walks})
    scores, rows = {}, []
    for name, label in (("cv", "CV, %"), ("alpha", "α")):
        values: dict[tuple[str, str], list[float]] = {}
        for walk in walks:
            if (value := _rhythm(walk, method)[name]) is not None:
                values.setdefault((walk.target.group, walk.person), []).append(value)
        samples = [[np.median(v) for (own, _), v in values.items() if own == g] for g in groups]
        row: list[Cell] = [f"{np.median(s):.2f} ({len(s)})" if s else None for s in samples]
        filled = [sample for sample in samples if sample]
        if len(filled) > 1 and np.ptp(np.concatenate(filled)):
            statistic, p = map(float, kruskal(*filled))
            scores[name] = KruskalWallis(h=statistic, p=p)
            rows.append([label, *row, f"{statistic:.1f}", f"{p:.2g}"])
    columns = ["Median (people)", *groups, "H", "p"]
    return scores, Table("Kruskal–Wallis across the groups", columns, rows)


def _rhythm(walk: Walk, method: str) -> dict[str, float | None]:
    if not walk.usable:
        return {"cv": None, "alpha": None}
    found, paper = walk.features, method == "paper"
    cv, alpha = (
        (found["paper_cv"], found["paper_alpha"]) if paper else (found["cv"], found["alpha"])
    )
    return {"cv": cv / 100, "alpha": None if alpha is None else alpha / SLOPE_ONE}


def plane(walks: Sequence[Walk], question: Question, method: str) -> list[Plot]:
    """The walks by CV and α, with the boundary of an LDA on those two."""
    walks = [walk for walk in walks if _rhythm(walk, method)["alpha"] is not None]
    if not question.can_test(walks):
        return []
    points = np.array([list(_rhythm(walk, method).values()) for walk in walks])
    groups = np.array([walk.target.group for walk in walks])
    cv, alpha = points.T
    series = [
        Series("points", cv[groups == g].tolist(), alpha[groups == g].tolist(), g)
        for g in np.unique(groups).tolist()
    ]
    lda = discriminant(points, [bool(question.truth(walk)) for walk in walks])
    origin, *units = lda.decision_function([[0, 0], [1, 0], [0, 1]])
    weights, low, high = np.array(units) - origin, points.min(axis=0), points.max(axis=0)
    ends = []
    for along, across in ((0, 1), (1, 0)):  # where it meets the box around the points
        for edge in (low[along], high[along]) if weights[across] else ():
            other = -(origin + weights[along] * edge) / weights[across]
            if low[across] <= other <= high[across]:
                ends.append((other, edge) if along else (edge, other))
    if ends:
        x, y = np.transpose(ends).tolist()
        series.append(Series("line", x, y, "LDA on CV and α"))
    return [Plot(f"{question.title}: the CV–α plane", "CV, %", "α", series)]


def typical_walks(walks: Sequence[Walk], method: str) -> list[Plot]:
    """The stride series and DFA fit of each class's walk of median CV."""
    plots = []
    for side, label in ((False, PD.no), (True, PD.yes)):
        own = [walk for walk in usable(walks) if PD.truth(walk) == side]
        walk = sorted(own, key=lambda walk: walk.features["cv"])[len(own) // 2]
        raw = to_device(read_entry(walk.entry, "gait"))
        title = f": {walk.entry.path.name}, {label}"
        plots += stride_plots(raw, walk.features, title, cleaned=method == "best")
    return plots
