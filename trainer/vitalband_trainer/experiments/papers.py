"""What `vitalband evaluate` prints: a kind's scores, with the tables of its paper."""

from vitalband_trainer import training
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.kind import Kind


def evaluate(kind: Kind, data: training.Data, method: str = "best") -> Evaluation:
    return training.evaluate(kind, data, method)
