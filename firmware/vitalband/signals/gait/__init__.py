"""Gait: the edges of two footswitches in, stride timing out. Shares are in 0.01%."""

from vitalband.dsp.fixed import divide
from vitalband.refusals import Refusal
from vitalband.signals.gait.series import MIN_REFERENCES, TRIM, alpha, clean, trimmed
from vitalband.signals.gait.statistics import WHOLE, mean, share, variation
from vitalband.signals.gait.strides import strikes
from vitalband.signals.gait.walk import LEFT, NAMES, RIGHT, partial_soles
from vitalband.types import Ints

# isort: split
# Last, so that imports nest less deeply: a Pico's stack holds only about eight.
from vitalband.signals.gait.foot import Foot, survey
from vitalband.signals.gait.jitter import step_asymmetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import GaitFeatures

RATE = 1000  # edges are timed in milliseconds
TYPECODE = "H"

_SHORTEST_WALK = 2 * TRIM + 2 * MIN_REFERENCES
_LONGEST_DIP_MS = 400  # about a swing; no dip can outlast the other foot's
_BRIDGING_GAIN = 120  # percent; no public force recording gains as much
_CADENCE_SCALE = 2 * 60_000 * 10  # from strides a millisecond to tenths of a step a minute


def extract(
    raw: Ints, wanted: "tuple[str, ...]" = ("best", "paper", "version_1")
) -> "GaitFeatures":
    """Each method's variability is computed only if it is `wanted`, as are a version 1 model's."""
    partial = partial_soles(raw)
    dip_ms, feet = _walking_feet(raw)
    first = feet[0]
    series = trimmed(raw, first.side, dip_ms)
    paper_strides = series.count
    paper = (variation(series.stride, series.count), alpha(series)) if "paper" in wanted else None
    removed = clean(series)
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
    # No walking foot is in the air for half of its stride: such a switch misses part of the sole.
    if not any(partial & foot.side or 2 * foot.swing >= WHOLE for foot in feet):
        _add_swing(features, feet)
    if len(feet) == 2 and all(foot.paired >= MIN_REFERENCES for foot in feet):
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
        features["asymmetry"] = share(2 * gap, both)
        features["double"] = mean([left.double, right.double])


def _walking_feet(raw: Ints) -> "tuple[int, list[Foot]]":
    """The longest dip that was bridged, and the feet that show a walk.

    Stiff switches both open in mid-stance, as the load passes from heel to toe, and the foot seems
    to strike twice. Such dips are bridged only if that makes clearly more steps alternate.
    """
    dip_ms, feet = 0, _surveys(raw, 0)
    paired = sum(foot.paired for foot in feet)
    needed = max(paired, MIN_REFERENCES) * _BRIDGING_GAIN // 100
    if needed < sum(strikes(raw, len(raw), side) for side in NAMES):
        bridged = _surveys(raw, _LONGEST_DIP_MS)
        if sum(foot.paired for foot in bridged) > needed:
            dip_ms, feet = _LONGEST_DIP_MS, bridged
    if not feet:
        raise _no_walk(raw)
    most = max(foot.strides for foot in feet)  # a switch that missed a third of these has failed
    return dip_ms, [foot for foot in feet if 3 * foot.strides >= 2 * most]


def _surveys(raw: Ints, dip_ms: int) -> "list[Foot]":
    return [foot for side in (LEFT, RIGHT) if (foot := survey(raw, side, dip_ms))]


def _no_walk(raw: Ints) -> Refusal:
    contacts = max(strikes(raw, len(raw), side) for side in NAMES)
    if not contacts:
        return Refusal(
            "gait_no_steps", "no steps were felt: check the footswitches and their leads"
        )
    if contacts <= _SHORTEST_WALK:
        return Refusal(
            "gait_too_few_strides",
            "too few steady strides in %d: walk for at least 40" % (contacts - 1),
        )
    return Refusal(
        "gait_no_rhythm", "no walking rhythm: check the footswitches, and walk without stopping"
    )
