"""The wrist cuff: blood pressure, a rig's calibration, and identity by Shin's method or ours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vitalband_trainer.methods.cuff.signal import from_device, to_device, waveform

if TYPE_CHECKING:
    from pathlib import Path
    from types import ModuleType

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


def describe(result: dict[str, Any]) -> str:
    parts = [
        f"{result['sbp']}/{result['dbp']} mmHg ({result['category']} range)",
        f"mean {result['map']}",
        f"pulse {result['heart_rate']:.0f}",
    ]
    if result["irregular"]:
        parts.append("irregular pulse")
    if result["movement"]:
        parts.append("the arm moved")
    if "person" in result:
        parts.append(result["person"] or f"unknown wearer (nearest {result['nearest']})")
    return ", ".join(parts)


# These import scikit-learn, which `analyze` should not wait for.


def train(dataset: Dataset, method: str) -> Model:
    from vitalband_trainer.methods.cuff import training

    return training.train(dataset, method)


def score(model: ModuleType, dataset: Dataset) -> float:
    from vitalband_trainer.methods.cuff import training

    return training.score(model, dataset)


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    from vitalband_trainer.methods.cuff import study

    return study.evaluate(dataset, method)


def published(data: Path) -> list[Evaluation]:
    from vitalband_trainer.methods.cuff import study

    return study.published(data)
