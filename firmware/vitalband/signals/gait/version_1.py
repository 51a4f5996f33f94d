"""The features that only version 1 models take."""

from vitalband.dsp.vector import l1_distance, total
from vitalband.signals.gait.foot import FOOT_TRIM, Foot, keep_paired, keep_straight
from vitalband.signals.gait.statistics import change, inlier_cv, low_median, mean, ratio
from vitalband.signals.gait.strides import remove_outliers, trimmed
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import GaitFeatures


def add_features(features: "GaitFeatures", raw: Ints, feet: "list[Foot]") -> None:
    """Each is added only if the current feature that needs the same switches is present."""
    timed = [_timing(raw, foot, features["dip_ms"]) for foot in feet]

    def mean_of_feet(name: str) -> int:
        return mean([each[name] for each in timed])

    features["stride_cv"] = mean_of_feet("stride_cv")
    features["stride_change"] = mean_of_feet("stride_change")
    if "swing" in features:
        features["shorter_swing"] = min(foot.swing for foot in feet)
        features["swing_cv"] = mean([foot.swing_cv for foot in feet])
        features["swing_change"] = mean_of_feet("swing_change")
    if "step_jitter" in features:
        features["phase"] = mean_of_feet("phase")
        features["step_change"] = mean_of_feet("step_change")
    if "double" in features:
        features["double_change"] = mean_of_feet("double_change")


def _timing(raw: Ints, foot: Foot, dip_ms: int) -> "dict[str, int]":
    strides = trimmed(raw, foot.side, dip_ms, FOOT_TRIM)
    remove_outliers(strides)
    keep_straight(strides)
    stride, swing, count = strides.stride, strides.swing, strides.count
    found = {
        "stride_cv": inlier_cv(stride, count, low_median(stride, count)),
        "stride_change": change(stride, count, strides.time_ms()),
        "swing_change": change(swing, count, total(swing, 0, count)),
    }
    if keep_paired(strides):
        count = strides.count
        time = strides.time_ms()
        found["double_change"] = change(strides.double, count, time)
        found["step_change"] = change(strides.step, count, time)
        found["phase"] = ratio(l1_distance(stride, strides.step, count, 2), 2 * time)
    return found
