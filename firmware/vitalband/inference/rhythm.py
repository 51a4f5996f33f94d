"""Reports an ECG's rhythm. The classifier that flags an irregular one is part of the firmware."""

from vitalband.dsp.viper import const
from vitalband.inference import linear, rhythm_model
from vitalband.signals.ecg.samples import RATE
from vitalband.types import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import EcgFeatures, Rhythm, RhythmResult, Window, WindowResult

# A long recording is irregular if a tenth of its windows are, or this many in a row.
_EPISODE_WINDOWS = const(5)


def report(features: "EcgFeatures") -> "RhythmResult":
    return _rhythm_result(features["rhythm"], is_irregular(features["windows"]))


def report_window(window: "Window") -> "WindowResult":
    start = window["start"] // RATE
    if "refusal" in window:
        code, reason = window["refusal"]
        return {"start_s": start, "code": code, "reason": reason}
    result: WindowResult = {"start_s": start}
    result.update(_rhythm_result(window["rhythm"], is_irregular([window])))  # type: ignore[typeddict-item]
    return result


def is_irregular(windows: "list[Window]", model: Model = rhythm_model) -> "bool | None":
    """Whether the rhythm is irregular. None if no window has enough successive periods to tell."""
    judged = flagged = run = 0
    for window in windows:
        if "rhythm" in window and "irregularity" in window["rhythm"]:
            flag = linear.apply(model.LDA, window["rhythm"]["irregularity"])[0] > 0
            judged += 1
            flagged += flag
            run = run + 1 if flag else 0
            if run == _EPISODE_WINDOWS:
                return True
    return 10 * flagged >= judged if judged else None


def _rhythm_result(rhythm: "Rhythm", irregular: "bool | None") -> "RhythmResult":
    # Heart rate variability is reported only for a regular rhythm.
    sinus = irregular is False and "rmssd" in rhythm
    return {
        "heart_rate": rhythm["heart_rate"] / 10,
        "irregular": irregular,
        "longest_pause_s": rhythm["longest"] / 1000 if "longest" in rhythm else None,
        "rmssd_ms": rhythm["rmssd"] / 10 if sinus else None,
        "sdnn_ms": rhythm["sdnn"] / 10 if sinus else None,
    }
