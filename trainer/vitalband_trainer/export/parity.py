"""How closely exported code follows scikit-learn."""

from dataclasses import dataclass

import numpy as np

from vitalband.inference.linear import ONE
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.model import Fitted, Output

_MIN_AGREEMENT = 0.995
_PREDICTION_TOLERANCE = 0.5  # mean error in the output's unit: mmHg for a pressure
_PROJECTION_TOLERANCE = 0.02  # in within-class standard deviations, LDA's unit


@dataclass(frozen=True)
class Parity:
    output: Output
    probes: int
    agreement: float | None  # the share of equal decisions, for a classifier
    mean_error: float  # of the output that is furthest off
    max_error: float

    @property
    def ok(self) -> bool:
        if self.agreement is not None:
            # Among few rows, one tie that Q8 cannot resolve must not condemn a faithful export.
            one_tie = round((1 - self.agreement) * self.probes) == 1 and self.max_error < 2 / ONE
            return self.agreement >= _MIN_AGREEMENT or one_tie
        projection = self.output == "transform"
        return self.mean_error <= (_PROJECTION_TOLERANCE if projection else _PREDICTION_TOLERANCE)

    def __str__(self) -> str:
        errors = f"mean error {self.mean_error:.2g}, largest {self.max_error:.2g}"
        decisions = "" if self.agreement is None else f"{self.agreement:.2%} of decisions equal, "
        return f"{decisions}{errors}, on {self.probes} rows"


def compare(fitted: Fitted, outputs: Floats) -> Parity:
    """`outputs` are the exported code's answers to the estimator's probes."""
    errors = np.abs(outputs - fitted.expected)
    agreement = None
    if fitted.output == "decision":
        agreement = float(np.mean(_decide(outputs) == _decide(fitted.expected)))
    mean_error = float(errors.mean(axis=0).max())
    return Parity(fitted.output, len(errors), agreement, mean_error, float(errors.max()))


def _decide(scores: Floats) -> Floats:
    return np.asarray(scores[:, 0] > 0 if scores.shape[1] == 1 else scores.argmax(axis=1))
