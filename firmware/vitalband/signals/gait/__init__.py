"""Gait: the edges of two footswitches in, stride timing out. Shares are in 0.01%."""

from vitalband import Refusal
from vitalband.dsp.fixed import divide
from vitalband.dsp.viper import Fields, Ints
from vitalband.signals.gait.foot import FEWEST, TRIM, clean, rhythm, survey, trimmed
from vitalband.signals.gait.statistics import WHOLE, share
from vitalband.signals.gait.strides import strikes
from vitalband.signals.gait.walk import NAMES, partial_soles

RATE = 1000  # edges are timed in milliseconds
TYPECODE = "H"

_SHORTEST_WALK = 2 * TRIM + 2 * FEWEST


def extract(raw: Ints) -> Fields:
    """The features of both methods. One that this walk cannot give is None or absent."""
    partial = partial_soles(raw)
    feet = _sound_feet(raw)
    foot = min(feet)  # the left, if it can be had

    strides = trimmed(raw, foot)
    paper = rhythm(strides)
    features = clean(strides)
    if not features:
        raise _no_walk(raw)
    features.update(paper if strides.count == paper["strides"] else rhythm(strides))
    for name, value in paper.items():
        features["paper_" + name] = value

    count, time = feet[foot]["strides"], feet[foot]["time_ms"]
    features["feet"] = [NAMES[side] for side in sorted(feet)]
    features["stride_ms"] = divide(time, count)
    features["cadence"] = divide(1_200_000 * count, time)  # tenths of a step a minute

    found = list(feet.values())
    features.update(_means(found, ("stride_cv", "stride_change")))
    # No walking foot is in the air for half of its stride: such a switch misses part of the sole.
    if not partial & sum(feet) and all(2 * each["swing"] < WHOLE for each in found):
        features.update(_means(found, ("swing", "swing_cv", "swing_change")))
        features["shorter_swing"] = min(each["swing"] for each in found)
    if len(found) == 2 and all(each["paired"] >= FEWEST for each in found):
        features.update(_means(found, ("phase", "step_change")))
        if "swing" in features:
            left, right = (each["swing_ms"] for each in found)
            features["asymmetry"] = share(2 * abs(left - right), left + right)
            features.update(_means(found, ("double", "double_change")))
    return features


def _sound_feet(raw: Ints) -> "dict[int, Fields]":
    """Each foot's timing, but for one whose switch missed a third of the other's strides."""
    feet = {foot: found for foot in NAMES if (found := survey(raw, foot))}
    if not feet:
        raise _no_walk(raw)
    most = max(found["strides"] for found in feet.values())
    return {foot: found for foot, found in feet.items() if 3 * found["strides"] >= 2 * most}


def _no_walk(raw: Ints) -> Refusal:
    contacts = max(strikes(raw, len(raw), foot) for foot in NAMES)
    if not contacts:
        return Refusal("no steps were felt: check the footswitches and their leads")
    if contacts <= _SHORTEST_WALK:
        return Refusal("too few steady strides in %d: walk for at least 40" % (contacts - 1))
    return Refusal("no walking rhythm: check the footswitches, and walk without stopping")


def _means(feet: "list[Fields]", names: "tuple[str, ...]") -> Fields:
    return {name: divide(sum(each[name] for each in feet), len(feet)) for name in names}
