"""A version 1 model's calibrated estimate."""

from vitalband.dsp.fixed import clamp
from vitalband.dsp.viper import const
from vitalband.inference import linear
from vitalband.types import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

    from vitalband.schema.ppg import CalibrationPoint

_FRESH_S = const(300)
_MAX_CHANGE = 20 * linear.ONE


def track(
    outline: "list[int]", model: Model, pair: "CalibrationPoint", cuff: "list[int]"
) -> "tuple[list[int], Sequence[int] | None]":
    """Moves the pair's `cuff` reading, in Q8, along a line. There are two fixed intervals."""
    shifts = linear.apply(model.TRACKING, [a - b for a, b in zip(outline, pair["outline"])])
    moved = [a + clamp(b, -_MAX_CHANGE, _MAX_CHANGE) for a, b in zip(cuff, shifts)]
    fresh = pair["age_s"] is not None and pair["age_s"] <= _FRESH_S
    return moved, model.FRESH if fresh else model.STALE
