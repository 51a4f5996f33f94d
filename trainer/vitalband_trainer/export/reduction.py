"""Reduces the support vectors of RBF SVRs when they are trained, and reports the added error."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from sklearn.pipeline import Pipeline

from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.tables.rbf import RbfModel, merge_vectors
from vitalband_trainer.model import Fitted, Snapshot, blend_rows

TOLERANCE = 0.1  # mean error of each output. For a pressure in mmHg, it is a result's last digit


class Cost(TypedDict):
    """What a reduction did. Errors are in the outputs' unit."""

    tolerance: float
    vectors: int
    kept: int
    mean_error: float  # of the output that is furthest off
    max_error: float


class Reduction(Fitted):
    """SVRs with equal scalers, refitted on as few shared support vectors as TOLERANCE allows.

    The tolerance must hold both at the training `rows` and between them. The expected outputs
    remain scikit-learn's, so an export's parity includes the error of the reduction.
    """

    def __init__(self, pipelines: tuple[Pipeline, ...], rows: Floats, probes: Floats) -> None:
        super().__init__(pipelines, probes, "predict")
        self.cost = Cost(tolerance=TOLERANCE, vectors=0, kept=0, mean_error=0, max_error=0)
        svrs = [steps[-1] for steps in self.members if len(steps[-1].support_vectors_)]
        if not svrs:
            return
        scaler = pipelines[0][:-1]
        row_sets = [scaler.transform(rows), scaler.transform(blend_rows(rows))]
        full = _joint_model(svrs)
        reduced = full.reduced(row_sets, TOLERANCE)
        for svr, weights in zip(svrs, reduced.weights, strict=True):
            svr.support_vectors_, svr.dual_coef_ = reduced.vectors, weights[None].round(6)

        errors = np.abs([reduced.predict(each) - full.predict(each) for each in row_sets])
        self.cost["vectors"], self.cost["kept"] = full.vector_count, reduced.vector_count
        self.cost["mean_error"] = round(float(errors.mean(axis=1).max()), 3)
        self.cost["max_error"] = round(float(errors.max()), 3)


def _joint_model(svrs: list[Snapshot]) -> RbfModel:
    """The SVRs as one model of the scaled features, without their biases."""
    vectors, weights = merge_vectors(
        np.vstack([svr.support_vectors_ for svr in svrs]),
        np.hstack([svr.dual_coef_[0] for svr in svrs]),
        [k for k, svr in enumerate(svrs) for _ in svr.support_vectors_],
        len(svrs),
    )
    gammas = np.array([svr._gamma for svr in svrs])
    return RbfModel(vectors, np.ones(vectors.shape[1]), gammas, weights, np.zeros(len(svrs)))


def costs_of(estimators: Mapping[str, Fitted]) -> dict[str, Cost]:
    """The costs of the estimators reduced in this run. A loaded model has them on its card."""
    return {
        name: fitted.cost for name, fitted in estimators.items() if isinstance(fitted, Reduction)
    }


def costs_for_card(costs: Mapping[str, Cost]) -> Evaluation:
    notes = [
        f"The {name} SVRs keep {cost['kept']} of {cost['vectors']} support vectors, for a "
        f"tolerance of {cost['tolerance']} mmHg. On the training data this changes an estimate "
        f"by {cost['mean_error']:.2f} mmHg on average, and by {cost['max_error']:.2f} mmHg at most."
        for name, cost in costs.items()
        if cost["kept"] < cost["vectors"]
    ]
    return Evaluation({"shedding": dict(costs)}, notes=notes)
