"""The gait kind."""

from vitalband.inference.gait import answer
from vitalband.signals.gait import TYPECODE, extract
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.kinds.gait import signal
from vitalband_trainer.kinds.gait.datasets import SETS
from vitalband_trainer.kinds.gait.simulate import simulate


def _training() -> Training:
    from vitalband_trainer.kinds.gait.evaluation import TRAINING

    return TRAINING


GAIT = Kind(
    name="gait",
    title="Gait",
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
    labels=("pd", "control"),
)
