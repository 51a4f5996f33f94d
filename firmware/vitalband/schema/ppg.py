"""What the PPG analysis finds, and what it answers."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

CuffNeeded = Literal["uncalibrated", "old", "unlike"]


class PpgWindow(TypedDict):
    """Up to 30 s of a longer signal, as the result shows it."""

    start_s: int
    heart_rate: NotRequired[float]  # beats a minute; with quality, where the rate can be trusted
    quality: NotRequired[int]
    code: NotRequired[str]  # with reason, why it adds nothing to the pressure
    reason: NotRequired[str]


class PpgFeatures(TypedDict):
    heart_rate: int  # tenths of a beat a minute
    beats: int
    quality: int  # percent of the signal that lies in those beats
    outline: list[int]  # the best method: the median beat's two derivatives
    screened: list[list[int]]  # the paper's method: 35 features of each beat that passes, if asked
    windows: NotRequired[list[PpgWindow]]  # if there are several


class CalibrationPoint(TypedDict):
    """A pulse, and the cuff reading that went with it."""

    outline: Sequence[int]
    sbp: float  # whole mmHg on the device
    dbp: float
    age_s: int | None  # None if the clock was lost since
    new: NotRequired[bool]  # made by the present measurement


class PpgResult(TypedDict, total=False):
    """docs/methods/ppg.md explains each field."""

    sbp: float | None
    dbp: float | None
    heart_rate: float
    beats: int
    quality: int
    calibrated: bool
    windows: list[PpgWindow]
    # With a model.
    rough: bool
    sbp_low: float | None
    sbp_high: float | None
    dbp_low: float | None
    dbp_high: float | None
    coverage: float | None
    pairs: int
    cuff_needed: CuffNeeded | None
    # With a pair.
    calibration_age_s: int | None
    calibrating: bool
    own_svr: bool
