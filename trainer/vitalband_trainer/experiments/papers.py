"""What `vitalband evaluate` prints: a kind's scores, together with the tables of its paper."""

from collections.abc import Callable
from typing import Any

from vitalband_trainer import training
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.example import Cohort
from vitalband_trainer.kind import Kind

_Evaluator = Callable[[Cohort[Any, Any], str], Evaluation]


def evaluate(kind: Kind, data: training.Data, method: str = "best") -> Evaluation:
    """As `training.evaluate`, with the kind's experiments added if it has any."""
    cohort = training.read_usable(kind, data, method)
    return _evaluator(kind)(cohort, method).with_notes(cohort.notes())


def _evaluator(kind: Kind) -> _Evaluator:
    """Only the kind that is asked for is imported, so that a command starts quickly."""
    match kind.name:
        case "ecg":
            from vitalband_trainer.experiments.ecg import paper as ecg

            return ecg.evaluate
        case "cuff":
            from vitalband_trainer.experiments.cuff import paper as cuff

            return cuff.evaluate
        case "ppg":
            from vitalband_trainer.experiments.ppg import paper as ppg

            return ppg.evaluate
        case "gait":
            from vitalband_trainer.experiments.gait import paper as gait

            return gait.evaluate
    return kind.training().evaluate
