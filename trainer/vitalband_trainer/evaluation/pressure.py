"""Pressure errors under the arithmetic of ISO 81060-2, the BHS protocol and IEEE 1708."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vitalband_trainer.common.tables import Cell, Plot, Series, Table
from vitalband_trainer.evaluation.intervals import bootstrap

NOT_VALIDATION = "Meeting this arithmetic on these recordings is not a clinical validation."

_BHS_BOUNDS = (5, 10, 15)  # mmHg
_BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}  # % within each bound
_IEEE_GRADES = {"A": 5, "B": 6, "C": 7}  # mean absolute error


@dataclass(frozen=True)
class Agreement:
    """Estimate minus reference, in mmHg."""

    answered: int
    offered: int
    people: int | None  # who were answered; None if the recordings do not tell people apart
    bias: float
    sd: float
    mae: float
    mae_interval: tuple[float, float]
    rmsd: float
    within: tuple[float, ...]  # percent of answers within 5, 10 and 15 mmHg

    @property
    def iso(self) -> bool:
        return abs(self.bias) <= 5 and self.sd <= 8

    @property
    def bhs(self) -> str:
        for grade, needed in _BHS_GRADES.items():
            if all(got >= need for got, need in zip(self.within, needed, strict=True)):
                return grade
        return "D"

    @property
    def ieee(self) -> str:
        return next((grade for grade, most in _IEEE_GRADES.items() if self.mae <= most), "D")

    def scores(self) -> dict[str, Any]:
        """The figures and grades, ready for JSON."""
        figures = asdict(self) | {"iso": self.iso, "bhs": self.bhs, "ieee": self.ieee}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in figures.items()}


def agreement(
    estimates: ArrayLike, references: ArrayLike, people: Sequence[Any] | None = None
) -> Agreement | None:
    """None if under two readings were answered. A refusal is a NaN among the estimates.

    `people` names each reading's person. Without it, the interval resamples readings.
    """
    offered = np.asarray(estimates, float) - np.asarray(references, float)
    answered = np.flatnonzero(np.isfinite(offered))
    if len(answered) < 2:
        return None
    errors = offered[answered]
    sizes = np.abs(errors).round(6)  # 128.3 − 123.3 is within 5
    groups = answered if people is None else [str(people[i]) for i in answered.tolist()]
    return Agreement(
        answered=len(errors),
        offered=len(offered),
        people=None if people is None else len(set(groups)),
        bias=float(errors.mean()),
        sd=float(errors.std(ddof=1)),
        mae=float(sizes.mean()),
        mae_interval=bootstrap(lambda rows: float(sizes[rows].mean()), groups),
        rmsd=float(np.sqrt(np.mean(errors**2))),
        within=tuple(100 * int((sizes <= bound).sum()) / len(sizes) for bound in _BHS_BOUNDS),
    )


def agreement_table(
    title: str, rows: Iterable[tuple[str, Agreement | None]], cuffless: bool = False, note: str = ""
) -> Table:
    """One line an estimate. IEEE 1708 grades cuffless devices only."""
    columns = ["Estimate", "People", "Answered", "Bias ± SD", "MAE (95% interval)", "RMSD"]
    columns += ["% within 5/10/15", "ISO 81060-2", "BHS", *(["IEEE 1708"] if cuffless else [])]
    lines = [[name, *_cells(result), *[None] * len(columns)] for name, result in rows]
    note = f"Errors in mmHg. {note} {NOT_VALIDATION}".replace("  ", " ")
    return Table(title, columns, [line[: len(columns)] for line in lines], note)


def _cells(result: Agreement | None) -> list[Cell]:
    if result is None:
        return [None, "under 2"]
    low, high = result.mae_interval
    return [
        result.people or "not told apart",
        f"{result.answered}/{result.offered}",
        f"{result.bias:+.1f} ± {result.sd:.1f}",
        f"{result.mae:.2f} ({low:.1f}–{high:.1f})",
        f"{result.rmsd:.1f}",
        "/".join(f"{percent:.0f}" for percent in result.within),
        "within" if result.iso else "outside",
        result.bhs,
        result.ieee,
    ]


def bland_altman(title: str, estimates: ArrayLike, references: ArrayLike) -> Plot:
    """Difference against mean, with the bias and the 95% limits of agreement."""
    pairs = np.array([estimates, references], float)
    estimate, reference = pairs[:, np.isfinite(pairs).all(axis=0)]
    errors = estimate - reference
    means = (estimate + reference) / 2
    series = [Series("points", means.round(1).tolist(), errors.round(1).tolist())]
    if len(errors) > 1:
        bias, spread = float(errors.mean()), 1.96 * float(errors.std(ddof=1))
        levels = {"bias": bias, "+1.96 SD": bias + spread, "−1.96 SD": bias - spread}
        series += [Series("level", [], [round(y, 2)], name) for name, y in levels.items()]
    return Plot(
        title, "Mean of estimate and reference (mmHg)", "Estimate − reference (mmHg)", series
    )
