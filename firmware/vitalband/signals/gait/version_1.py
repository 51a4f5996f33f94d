"""The features that only version 1 models take."""

from vitalband.dsp.vector import l1_distance, total
from vitalband.signals.gait.foot import FOOT_TRIM, Foot, keep_paired, keep_straight
from vitalband.signals.gait.series import clean, trimmed
from vitalband.signals.gait.statistics import change, mean, share, typical, usual_variation
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import GaitFeatures


def add_features(features: "GaitFeatures", raw: Ints, feet: "list[Foot]") -> None:
    """Each goes with one of today's features, which needs the same switches."""
    timed = [_timing(raw, foot, features["dip_ms"]) for foot in feet]

    def of_both(name: str) -> int:
        return mean([each[name] for each in timed])

    features["stride_cv"] = of_both("stride_cv")
    features["stride_change"] = of_both("stride_change")
    if "swing" in features:
        features["shorter_swing"] = min(foot.swing for foot in feet)
        features["swing_cv"] = mean([foot.swing_cv for foot in feet])
        features["swing_change"] = of_both("swing_change")
    if "step_jitter" in features:
        features["phase"] = of_both("phase")
        features["step_change"] = of_both("step_change")
    if "double" in features:
        features["double_change"] = of_both("double_change")


def _timing(raw: Ints, foot: Foot, dip_ms: int) -> "dict[str, int]":
    strides = trimmed(raw, foot.side, dip_ms, FOOT_TRIM)
    clean(strides)
    keep_straight(strides)
    stride, swing, count = strides.stride, strides.swing, strides.count
    found = {
        "stride_cv": usual_variation(stride, count, typical(stride, count)),
        "stride_change": change(stride, count, strides.time_ms()),
        "swing_change": change(swing, count, total(swing, 0, count)),
    }
    if keep_paired(strides):
        count = strides.count
        time = strides.time_ms()
        found["double_change"] = change(strides.double, count, time)
        found["step_change"] = change(strides.step, count, time)
        found["phase"] = share(l1_distance(stride, strides.step, count, 2), 2 * time)
    return found
