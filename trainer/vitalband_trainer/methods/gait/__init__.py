"""Gait variability (Ota, Uchitomi, Orimo and Miyake), and our classifier on a walk's timing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vitalband import Refusal
from vitalband.signals.gait import extract
from vitalband_trainer.methods import on_demand
from vitalband_trainer.methods.gait.contacts import from_device, to_device
from vitalband_trainer.methods.gait.plots import contact_plot, stride_plots

if TYPE_CHECKING:
    from array import array

    from vitalband_trainer.evaluation.results import Plot

__all__ = ["describe", "from_device", "to_device", "waveform"]
__getattr__ = on_demand(
    __name__, train="training", score="training", evaluate="training", published="results"
)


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
