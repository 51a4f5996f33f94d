"""The cuff kind."""

from vitalband.inference.cuff import answer
from vitalband.signals.cuff import TYPECODE, extract
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.kinds.cuff import signal
from vitalband_trainer.kinds.cuff.datasets import SETS
from vitalband_trainer.kinds.cuff.simulate import simulate


def _training() -> Training:
    from vitalband_trainer.kinds.cuff.evaluation import TRAINING

    return TRAINING


CUFF = Kind(
    name="cuff",
    title="Cuff",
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
    units={"cuff": "mmHg"},
    takes_reference=True,
    pulse_method="Cuff",
)
