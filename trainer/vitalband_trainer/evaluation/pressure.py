"""Grades blood pressure errors by the limits of ISO 81060-2, the BHS protocol and IEEE 1708."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vitalband_trainer.evaluation.intervals import Statistic, bootstrap_mean

_ISO_MAX_BIAS = 5  # mmHg
_ISO_MAX_SD = 8  # mmHg
_BHS_BOUNDS = (5, 10, 15)  # mmHg
# The percentage of the errors that must lie within each bound.
_BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
_IEEE_GRADES = {"A": 5, "B": 6, "C": 7}  # the largest mean absolute error, in mmHg


@dataclass(frozen=True)
class Agreement:
    """The errors of one pressure, in mmHg. An error is the estimate minus the reference."""

    answered: int
    offered: int  # readings, including those that were refused
    people: int | None  # who were answered; None if the recordings do not tell people apart
    bias: float
    sd: float
    mae: Statistic  # mean absolute error
    rmsd: float  # root mean square difference
    within: tuple[float, ...]  # the percentage of the answers within 5, 10 and 15 mmHg

    @property
    def iso(self) -> bool:
        return abs(self.bias) <= _ISO_MAX_BIAS and self.sd <= _ISO_MAX_SD

    @property
    def bhs(self) -> str:
        for grade, needed in _BHS_GRADES.items():
            if all(found >= least for found, least in zip(self.within, needed, strict=True)):
                return grade
        return "D"

    @property
    def ieee(self) -> str:
        for grade, largest in _IEEE_GRADES.items():
            if self.mae.value <= largest:
                return grade
        return "D"


def agreement(
    estimates: ArrayLike, references: ArrayLike, people: Sequence[str] | None = None
) -> Agreement | None:
    """None if fewer than two readings were answered. A refused reading's estimate is NaN.

    `people` names the person of each reading. Without it, the bootstrap resamples readings.
    """
    all_errors = np.asarray(estimates, float) - np.asarray(references, float)
    answered = np.flatnonzero(np.isfinite(all_errors))
    if len(answered) < 2:
        return None
    errors = all_errors[answered]
    absolute = np.abs(errors).round(6)  # in floating point, 128.3 − 123.3 is a little over 5
    groups = answered if people is None else [people[row] for row in answered.tolist()]
    return Agreement(
        answered=len(errors),
        offered=len(all_errors),
        people=None if people is None else len(set(groups)),
        bias=float(errors.mean()),
        sd=float(errors.std(ddof=1)),
        mae=bootstrap_mean(absolute, groups),
        rmsd=float(np.sqrt(np.mean(errors**2))),
        within=tuple(100 * int((absolute <= bound).sum()) / len(errors) for bound in _BHS_BOUNDS),
    )
