"""Gait: from the edges of two footswitches to stride timing.

Ratios are in hundredths of a percent. schema/gait.py explains each feature.
"""

from vitalband.dsp.fixed import divide
from vitalband.refusals import Refusal
from vitalband.signals.gait.statistics import WHOLE, mean, ratio, variation
from vitalband.signals.gait.strides import (
    MIN_STRIDES,
    TRIM,
    alpha,
    remove_outliers,
    strikes,
    trimmed,
)
from vitalband.signals.gait.walk import LEFT, NAMES, RIGHT, partial_soles
from vitalband.types import Ints

# isort: split
# This comes last, so that imports nest less deeply: a Pico's stack holds only about eight levels.
from vitalband.signals.gait.foot import Foot, measure_foot, step_asymmetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import GaitFeatures

RATE = 1000  # edges are timed in milliseconds
TYPECODE = "H"

_MIN_CONTACTS = 2 * TRIM + 2 * MIN_STRIDES  # contacts
_MAX_DIP_MS = 400  # about one swing: a mid-stance lift ends within the other foot's
# Lifts are bridged only if the alternating steps grow to this percentage of their number. No public
# force recording gains as much.
_MIN_BRIDGING_GAIN = 120
_CADENCE_SCALE = 2 * 60_000 * 10  # from strides a millisecond to tenths of a step a minute


def extract(
    raw: Ints, wanted: "tuple[str, ...]" = ("best", "paper", "version_1")
) -> "GaitFeatures":
    """The features of a walk. Each method's CV and α, and version 1 inputs, only if `wanted`."""
    partial = partial_soles(raw)
    dip_ms, feet = _walking_feet(raw)
    first = feet[0]
    series = trimmed(raw, first.side, dip_ms)
    paper_strides = series.count
    paper = None
    if "paper" in wanted:
        paper = variation(series.stride, series.count), alpha(series)
    removed = remove_outliers(series)
    if removed is None:
        raise _no_walk(raw)
    features: "GaitFeatures" = {
        "feet": [NAMES[foot.side] for foot in feet],
        "dip_ms": dip_ms,
        "stride_ms": divide(first.time_ms, first.strides),
        "cadence": divide(_CADENCE_SCALE * first.strides, first.time_ms),
        "paper_strides": paper_strides,
        "strides": series.count,
        "removed": removed,
        "steady_strides": min(foot.strides for foot in feet),
        "steady_share": min(foot.steady_share for foot in feet),
        "resolution_ms": min(foot.resolution_ms for foot in feet),
        "stride_jitter": mean([foot.stride_jitter for foot in feet]),
    }
    if paper:
        features["paper_cv"], features["paper_alpha"] = paper
    if "best" in wanted:
        features["cv"], features["alpha"] = variation(series.stride, series.count), alpha(series)
    # A walking foot is in the air for under half of its stride. If it seems to be longer, the
    # switches miss part of the sole.
    if not any(partial & foot.side or 2 * foot.swing >= WHOLE for foot in feet):
        _add_swing(features, feet)
    if len(feet) == 2 and all(foot.paired >= MIN_STRIDES for foot in feet):
        _add_steps(features, feet[0], feet[1], partial in (0, LEFT | RIGHT))
    if "version_1" in wanted:
        from vitalband.signals.gait.version_1 import add_features

        add_features(features, raw, feet)
    return features


def _add_swing(features: "GaitFeatures", feet: "list[Foot]") -> None:
    features["swing"] = mean([foot.swing for foot in feet])
    features["swing_jitter"] = mean([foot.swing_jitter for foot in feet])
    features["swing_spread"] = mean([foot.swing_spread for foot in feet])


def _add_steps(features: "GaitFeatures", left: Foot, right: Foot, sensed_alike: bool) -> None:
    swing_gap = left.mean_swing - right.mean_swing if sensed_alike else 0
    features["step_asymmetry"] = step_asymmetry(left.mean_step - right.mean_step, swing_gap)
    features["step_jitter"] = mean([left.step_jitter, right.step_jitter])
    if "swing" in features:
        gap, both = abs(left.swing_ms - right.swing_ms), left.swing_ms + right.swing_ms
        features["asymmetry"] = ratio(2 * gap, both)
        features["double"] = mean([left.double, right.double])


def _walking_feet(raw: Ints) -> "tuple[int, list[Foot]]":
    """The longest mid-stance lift that is bridged, in ms, and the feet that show a walk.

    Stiff switches both open in mid-stance, as the load passes from heel to toe, so the foot seems
    to strike twice. Such lifts are bridged only if clearly more steps then alternate between the
    feet.
    """
    dip_ms, feet = 0, _measure_feet(raw, 0)
    paired = sum(foot.paired for foot in feet)
    needed = max(paired, MIN_STRIDES) * _MIN_BRIDGING_GAIN // 100
    if needed < sum(strikes(raw, len(raw), side) for side in NAMES):
        bridged = _measure_feet(raw, _MAX_DIP_MS)
        if sum(foot.paired for foot in bridged) > needed:
            dip_ms, feet = _MAX_DIP_MS, bridged
    if not feet:
        raise _no_walk(raw)
    # A switch has failed if it missed a third of the other foot's strides.
    most_strides = max(foot.strides for foot in feet)
    return dip_ms, [foot for foot in feet if 3 * foot.strides >= 2 * most_strides]


def _measure_feet(raw: Ints, dip_ms: int) -> "list[Foot]":
    feet = [measure_foot(raw, side, dip_ms) for side in (LEFT, RIGHT)]
    return [foot for foot in feet if foot]


def _no_walk(raw: Ints) -> Refusal:
    """The refusal that best explains why no walk was found."""
    contacts = max(strikes(raw, len(raw), side) for side in NAMES)
    if not contacts:
        return Refusal(
            "gait_no_steps", "no steps were detected: check the footswitches and their wires"
        )
    if contacts <= _MIN_CONTACTS:
        return Refusal(
            "gait_too_few_strides",
            "too few of the %d strides were steady: walk at least 40 strides" % (contacts - 1),
        )
    return Refusal(
        "gait_no_rhythm", "no walking rhythm: check the footswitches, and walk without stopping"
    )
