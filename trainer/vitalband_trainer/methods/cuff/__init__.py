"""The wrist cuff: blood pressure, a rig's calibration, and identity by Shin's method or ours."""

from typing import Any

from vitalband_trainer.methods import on_demand
from vitalband_trainer.methods.cuff.signal import from_device, to_device, waveform

__all__ = ["describe", "from_device", "to_device", "waveform"]
__getattr__ = on_demand(
    __name__, train="training", score="training", evaluate="evaluation", published="evaluation"
)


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
