"""Drops the support vectors that RBF SVRs can do without, and says what that cost."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from sklearn.pipeline import Pipeline

from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.kernel import Machine
from vitalband_trainer.model import Fitted, blended

TOLERANCE = 0.1  # mean error of each output: for a pressure, the last digit of a result in mmHg


class Cost(TypedDict):
    tolerance: float
    vectors: int
    kept: int
    mean_error: float  # of the output that is furthest off
    max_error: float


class Reduction(Fitted):
    """SVRs behind equal scalers, refitted on as few shared vectors as the tolerance allows.

    It must hold both at the training `rows` and between them. The answers to `probes` stay
    scikit-learn's, so an export's parity counts the shedding too.
    """

    def __init__(self, pipelines: tuple[Pipeline, ...], rows: Floats, probes: Floats) -> None:
        super().__init__(pipelines, probes, "predict")
        self.cost = Cost(tolerance=TOLERANCE, vectors=0, kept=0, mean_error=0, max_error=0)
        svrs = [steps[-1] for steps in self.members if len(steps[-1].support_vectors_)]
        if not svrs:
            return
        each = [svr.support_vectors_ for svr in svrs]
        vectors, places = np.unique(np.vstack(each), axis=0, return_inverse=True)
        weights = np.zeros((len(svrs), len(vectors)))
        owners = np.repeat(np.arange(len(svrs)), list(map(len, each)))
        np.add.at(weights, (owners, places.ravel()), np.hstack([s.dual_coef_[0] for s in svrs]))
        gammas = np.array([svr._gamma for svr in svrs])
        whole = Machine(vectors, np.ones(vectors.shape[1]), gammas, weights, np.zeros(len(svrs)))

        checks = [pipelines[0][:-1].transform(points) for points in (rows, blended(rows))]
        lean = whole.shed(checks, TOLERANCE)
        for svr, own in zip(svrs, lean.weights, strict=True):
            svr.support_vectors_, svr.dual_coef_ = lean.vectors, own[None].round(6)
        errors = np.abs([lean.predict(points) - whole.predict(points) for points in checks])
        self.cost["vectors"], self.cost["kept"] = len(vectors), len(lean.vectors)
        self.cost["mean_error"] = round(float(errors.mean(axis=1).max()), 3)
        self.cost["max_error"] = round(float(errors.max()), 3)


def costs_of(estimators: Mapping[str, Fitted]) -> dict[str, Cost]:
    """Of those that were shed in this run. A loaded model has them on its card."""
    return {
        name: fitted.cost for name, fitted in estimators.items() if isinstance(fitted, Reduction)
    }


def for_card(costs: Mapping[str, Cost]) -> Evaluation:
    notes = [
        f"The {name} SVRs keep {cost['kept']} of {cost['vectors']} support vectors, for a "
        f"tolerance of {cost['tolerance']} mmHg. On the training data that moves an estimate "
        f"by {cost['mean_error']:.2f} mmHg on average, and by {cost['max_error']:.2f} at most."
        for name, cost in costs.items()
        if cost["kept"] < cost["vectors"]
    ]
    return Evaluation({"shedding": dict(costs)}, notes=notes)
