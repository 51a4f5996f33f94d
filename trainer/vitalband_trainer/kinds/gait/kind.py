"""The gait kind."""

from __future__ import annotations

from array import array
from itertools import pairwise

from vitalband.inference.gait import answer
from vitalband.signals.gait import RATE, TYPECODE, extract
from vitalband_trainer.kind import Kind, LiveView, Training
from vitalband_trainer.kinds.gait import signal
from vitalband_trainer.kinds.gait.datasets import SETS
from vitalband_trainer.kinds.gait.simulate import simulate

_FEET = 0b11  # the bits of a logged value that tell which feet are on the ground


def _training() -> Training:
    from vitalband_trainer.kinds.gait.evaluation import TRAINING

    return TRAINING


def _live_steps(edges: array[int]) -> str:
    landings = (now & ~before & _FEET for before, now in pairwise(edges))
    steps = sum(feet.bit_count() for feet in landings)
    on_ground = ("neither", "left", "right", "both")[edges[-1] & _FEET]
    return f"{steps} steps; on the ground: {on_ground}"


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
    live_view=LiveView(RATE, reading=_live_steps),
    start_hint="Once it has started, you can unplug and walk. `vitalband pull` fetches the result.",
)
