"""The ECG kind."""

from vitalband.inference.ecg import answer
from vitalband.signals.ecg import TYPECODE, extract
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.kinds.ecg import signal
from vitalband_trainer.kinds.ecg.datasets import SETS
from vitalband_trainer.kinds.ecg.simulate import simulate


def _training() -> Training:
    from vitalband_trainer.kinds.ecg.evaluation import TRAINING

    return TRAINING


ECG = Kind(
    name="ecg",
    title="ECG",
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
    pulse_method="Single-lead ECG",
)
