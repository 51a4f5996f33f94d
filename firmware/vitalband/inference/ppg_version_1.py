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
    outline: "list[int]", model: Model, point: "CalibrationPoint", cuff: "list[int]"
) -> "tuple[list[int], Sequence[int] | None]":
    """The calibration point's `cuff` reading, in Q8, plus a linear model of the pulse's change.

    The interval is one of two fixed ones, for a fresh or an old point.
    """
    shifts = linear.apply(model.TRACKING, [a - b for a, b in zip(outline, point["outline"])])
    moved = [a + clamp(b, -_MAX_CHANGE, _MAX_CHANGE) for a, b in zip(cuff, shifts)]
    fresh = point["age_s"] is not None and point["age_s"] <= _FRESH_S
    return moved, model.FRESH if fresh else model.STALE
