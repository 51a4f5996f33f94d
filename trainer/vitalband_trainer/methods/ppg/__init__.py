"""Cuffless pressure from the optical pulse. scikit-learn is imported only by what needs it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vitalband_trainer.methods.ppg.display import describe, waveform
from vitalband_trainer.methods.ppg.signal import from_device, to_device

if TYPE_CHECKING:
    from pathlib import Path

    from vitalband_trainer.evaluation.results import Evaluation
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset

__all__ = [
    "describe",
    "evaluate",
    "from_device",
    "published",
    "score",
    "to_device",
    "train",
    "waveform",
]


def train(dataset: Dataset, method: str) -> Model:
    from vitalband_trainer.methods.ppg import training

    return training.train([dataset], method)


def score(module: Any, dataset: Dataset) -> float:
    from vitalband_trainer.methods.ppg import training

    return training.score(module, dataset)


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    from vitalband_trainer.methods.ppg import evaluation

    return evaluation.evaluate(dataset, method)


def published(data: Path) -> list[Evaluation]:
    from vitalband_trainer.methods.ppg import results

    return results.published(data)
