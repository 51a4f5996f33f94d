"""ECG identity."""

from typing import Any

from vitalband_trainer.methods import on_demand
from vitalband_trainer.methods.ecg.signal import from_device, to_device, waveform

__all__ = ["describe", "from_device", "to_device", "waveform"]
__getattr__ = on_demand(
    __name__, train="training", score="training", evaluate="evaluation", published="results"
)


def describe(result: dict[str, Any]) -> str:
    rate = f"heart rate {result['heart_rate']:.0f}"
    if "nearest" not in result:
        return rate
    who = result["person"] or f"unknown (nearest is {result['nearest']})"
    return f"{who}, {rate}"
