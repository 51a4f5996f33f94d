"""The PPG kind."""

from __future__ import annotations

from array import array
from math import nan

from vitalband.inference.ppg import answer
from vitalband.signals.ppg import RATE, TYPECODE, extract
from vitalband_trainer.kind import Kind, LiveView, Training
from vitalband_trainer.kinds.ppg import signal
from vitalband_trainer.kinds.ppg.datasets import SETS
from vitalband_trainer.kinds.ppg.simulate import simulate


def _training() -> Training:
    from vitalband_trainer.kinds.ppg.evaluation import TRAINING

    return TRAINING


def _live_trace(samples: array[int]) -> list[float]:
    """Inverted, because less light reaches the sensor as blood arrives. A lost sample is 0."""
    return [-sample if sample else nan for sample in samples]


def _live_heart_rate(samples: array[int]) -> float:
    header = array(TYPECODE, [100 * RATE])  # the sample rate, in hundredths of a hertz
    return extract(header + samples)["heart_rate"] / 10  # the firmware counts in tenths


PPG = Kind(
    name="ppg",
    title="PPG",
    typecode=TYPECODE,
    to_device=signal.to_device,
    from_device=signal.from_device,
    extract=extract,
    answer=answer,
    describe=signal.describe,
    waveform=signal.waveform,
    simulate=simulate,
    training=_training,
    public_sets=SETS,
    clarity=signal.clarity,
    takes_reference=True,
    pulse_method="Photoplethysmography",
    has_per_person_models=True,
    live_view=LiveView(
        RATE, header_length=1, trace=_live_trace, trace_s=6, heart_rate=_live_heart_rate
    ),
)
