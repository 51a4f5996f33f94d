"""The PPG kind."""

from vitalband.inference.ppg import answer
from vitalband.signals.ppg import TYPECODE, extract
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.kinds.ppg import signal
from vitalband_trainer.kinds.ppg.datasets import SETS
from vitalband_trainer.kinds.ppg.simulate import simulate


def _training() -> Training:
    from vitalband_trainer.kinds.ppg.evaluation import TRAINING

    return TRAINING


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
)
