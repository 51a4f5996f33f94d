"""ECG: R times, the rhythm, and each beat as both identity methods see it."""

from array import array

from vitalband.refusals import Refusal
from vitalband.signals.ecg import quality, windows
from vitalband.signals.ecg.samples import RATE, TYPECODE, bounds
from vitalband.signals.ecg.segment import Segment, buffer_for
from vitalband.signals.ecg.tachogram import Tachogram
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import EcgFeatures, SegmentFeatures

__all__ = ["RATE", "TYPECODE", "extract"]

SHORTEST_S = 5


def extract(
    raw: Ints,
    complexes: "Ints | None" = None,
    training: bool = False,
    wanted: "tuple[str, ...]" = ("fiducials",),
) -> "EcgFeatures":
    """The features of a capture. `complexes` are a Detector's, if one has followed it.

    Single beats' outlines are bulky and play no part in an answer, so only `training` keeps them.
    Unless the fiducials are `wanted` there are no intervals, which the paper's method needs.
    """
    if complexes is None:
        from vitalband.signals.ecg.detector import Detector  # the device has let this code go

        complexes = Detector().finish(raw)
    if len(raw) < SHORTEST_S * RATE:
        reason = "the ECG is too short: record at least %d seconds" % SHORTEST_S
        raise Refusal("signal_too_short", reason, {"beats_s": seconds(complexes)})

    buffer = buffer_for(raw)
    beats, tachogram = array("I"), Tachogram()
    segments: list[SegmentFeatures] = []
    for start, stop in bounds(len(raw)):
        segment = Segment(raw, start, stop, complexes, buffer)
        segments.append(_examine(segment, "fiducials" in wanted, beats, tachogram))
        if not training:
            segments[-1].pop("outlines", None)
    del segment, buffer
    tachogram.finish(len(raw))
    judged = windows.judge(segments, tachogram)
    try:
        rhythm = windows.overall(judged, tachogram)
    except Refusal as refusal:
        raise Refusal(refusal.code, refusal.reason, {"beats_s": seconds(beats)})
    return {"beats": beats, "rhythm": rhythm, "windows": judged, "segments": segments}


def seconds(beats: Ints) -> "list[float]":
    return [beat * (1000 // RATE) / 1000 for beat in beats]


def _examine(
    segment: Segment, points: bool, beats: Ints, tachogram: Tachogram
) -> "SegmentFeatures":
    beats.extend(segment.peaks)
    try:
        features = segment.features(points)
    except Refusal as refusal:
        features = {"refusal": refusal.cause}
    crowded = tachogram.add(segment, features.get("refusal") not in quality.NOT_HEARTBEATS)
    if crowded and "scatter" in features:
        # Above 300 a minute the detector skips beats. They crowd the periods of a clean signal.
        clean = features["scatter"] <= quality.CLEAN_SCATTER
        return {"refusal": quality.IMPLAUSIBLE if clean else quality.NOISY}
    return features
