"""ECG identity. Training is imported on demand, so that `analyze` starts quickly."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vitalband_trainer.methods.ecg.signal import from_device, to_device, waveform

if TYPE_CHECKING:
    from pathlib import Path
    from types import ModuleType

    from vitalband_trainer.evaluation.results import Evaluation
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset

__all__ = [
    "describe", "evaluate", "from_device", "published", "score", "to_device", "train", "waveform",
]  # fmt: skip


def describe(result: dict[str, Any]) -> str:
    rate = f"heart rate {result['heart_rate']:.0f}"
    if "nearest" not in result:
        return rate
    who = result["person"] or f"unknown (nearest is {result['nearest']})"
    return f"{who}, {rate}"


def train(dataset: Dataset, method: str) -> Model:
    from vitalband_trainer.methods.ecg import training

    return training.train(dataset, method)


def score(module: ModuleType, dataset: Dataset) -> float:
    from vitalband_trainer.methods.ecg import training

    return training.score(module, dataset)


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    from vitalband_trainer.methods.ecg import protocols

    return protocols.evaluate(dataset, method)


def published(data: Path) -> list[Evaluation]:
    from vitalband_trainer.methods.ecg import results

    return results.published(data)
