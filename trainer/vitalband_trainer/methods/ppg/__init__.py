"""Cuffless pressure from the optical pulse."""

from vitalband_trainer.methods import on_demand
from vitalband_trainer.methods.ppg.display import describe, waveform
from vitalband_trainer.methods.ppg.signal import from_device, to_device

__all__ = ["describe", "from_device", "to_device", "waveform"]
__getattr__ = on_demand(
    __name__, train="training", score="training", evaluate="evaluation", published="results"
)
