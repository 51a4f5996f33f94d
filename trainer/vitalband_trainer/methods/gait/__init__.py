"""Gait variability (Ota, Uchitomi, Orimo and Miyake), and our classifier on all of a walk's timing.

Training is imported on first use, so that analysing a walk does not load scikit-learn.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vitalband import Refusal
from vitalband.signals.gait import extract
from vitalband_trainer.methods.gait.contacts import from_device, to_device
from vitalband_trainer.methods.gait.plots import contact_plot, stride_plots

if TYPE_CHECKING:
    from array import array
    from pathlib import Path

    from vitalband_trainer.evaluation.results import Evaluation, Plot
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
    alpha = result.get("alpha_reason") or f"α {result['alpha']:.2f}"
    parts = [
        f"{result['strides']} strides at {result['cadence']:.0f} steps/min, "
        f"CV {result['cv']:.1f}%, {alpha}"
    ]
    if result["label"]:
        group = "Parkinson's" if result["label"] == "pd" else "control"
        parts.append(
            f"resembles the {group} walks (probability of the Parkinson's group "
            f"{result['probability']:.3f}), not a diagnosis"
        )
    return "; ".join([*parts, *result["notes"]])


def waveform(raw: array[int]) -> list[Plot]:
    try:
        return stride_plots(raw, extract(raw)["feet"][0])
    except Refusal:
        return [contact_plot(raw)] if len(raw) else []


def train(dataset: Dataset, method: str) -> Model:
    from vitalband_trainer.methods.gait import training

    return training.train(dataset, method)


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    from vitalband_trainer.methods.gait import training

    return training.evaluate(dataset, method)


def score(model_module: Any, dataset: Dataset) -> float:
    from vitalband_trainer.methods.gait import training

    return training.score(model_module, dataset)


def published(data: Path) -> list[Evaluation]:
    from vitalband_trainer.methods.gait import results

    return results.published(data)
