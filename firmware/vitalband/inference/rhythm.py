"""What an ECG's rhythm is reported as. The flag's model is part of the firmware."""

from vitalband.dsp.viper import const
from vitalband.inference import linear, rhythm_model
from vitalband.signals.ecg.samples import RATE
from vitalband.types import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import EcgFeatures, Rhythm, RhythmResult, Window, WindowResult

# A long recording is irregular if a tenth of its windows are, or this many in a row.
_EPISODE = const(5)


def report(features: "EcgFeatures") -> "RhythmResult":
    return _result(features["rhythm"], is_irregular(features["windows"]))


def report_window(window: "Window") -> "WindowResult":
    start = window["start"] // RATE
    if "refusal" in window:
        code, reason = window["refusal"]
        return {"start_s": start, "code": code, "reason": reason}
    result: WindowResult = {"start_s": start}
    result.update(_result(window["rhythm"], is_irregular([window])))  # type: ignore[typeddict-item]
    return result


def is_irregular(windows: "list[Window]", model: Model = rhythm_model) -> "bool | None":
    """None if no window has enough successive periods to tell."""
    judged = flagged = run = 0
    for window in windows:
        if "rhythm" in window and "irregularity" in window["rhythm"]:
            flag = linear.apply(model.LDA, window["rhythm"]["irregularity"])[0] > 0
            judged, flagged, run = judged + 1, flagged + flag, run + 1 if flag else 0
            if run == _EPISODE:
                return True
    return 10 * flagged >= judged if judged else None


def _result(rhythm: "Rhythm", irregular: "bool | None") -> "RhythmResult":
    sinus = irregular is False and "rmssd" in rhythm
    return {
        "heart_rate": rhythm["heart_rate"] / 10,
        "irregular": irregular,
        "longest_pause_s": rhythm["longest"] / 1000 if "longest" in rhythm else None,
        "rmssd_ms": rhythm["rmssd"] / 10 if sinus else None,
        "sdnn_ms": rhythm["sdnn"] / 10 if sinus else None,
    }
