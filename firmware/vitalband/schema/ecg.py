"""What the ECG analysis finds."""

from typing import NotRequired, TypedDict

from vitalband.refusals import Cause
from vitalband.schema.identity import Identity
from vitalband.types import Ints


class SegmentFeatures(TypedDict, total=False):
    """About twenty seconds of ECG: either a refusal, or everything else."""

    refusal: Cause
    scatter: int  # of the beats about their mean, in percent of their size
    polarity: int  # evidence that the lead is upright, in percent of the QRS's height
    outline: Ints  # the mean beat
    outlines: list[Ints]  # each typical beat; kept for training only
    intervals: list[Ints]  # the paper's fifteen, for each typical beat


class Rhythm(TypedDict):
    """What the trusted periods show. A figure that would mislead is missing."""

    heart_rate: int  # tenths of a beat a minute
    longest: NotRequired[int]  # period, in ms
    irregularity: NotRequired[list[int]]  # the LDA's row: base-2 logarithms in Q10
    rmssd: NotRequired[int]  # tenths of a ms
    sdnn: NotRequired[int]


class Window(TypedDict):
    """About a minute of ECG: either a refusal or a rhythm."""

    start: int  # in samples
    refusal: NotRequired[Cause]
    rhythm: NotRequired[Rhythm]


class EcgFeatures(TypedDict):
    beats: Ints  # R times, in samples
    rhythm: Rhythm  # of all the answered windows
    windows: list[Window]
    segments: list[SegmentFeatures]


class RhythmResult(TypedDict):
    heart_rate: float
    irregular: bool | None
    longest_pause_s: float | None
    rmssd_ms: float | None
    sdnn_ms: float | None


class WindowResult(TypedDict, total=False):
    """`start_s`, and either a reason or all the rest."""

    start_s: float
    code: str
    reason: str
    heart_rate: float
    irregular: bool | None
    longest_pause_s: float | None
    rmssd_ms: float | None
    sdnn_ms: float | None


class EcgResult(RhythmResult, Identity, total=False):
    beats_s: list[float]
    windows: list[WindowResult]  # of a recording that has several
