"""Pressure from the pulse: a rough estimate, or a cuff reading moved as the pulse has changed."""

from vitalband import Refusal
from vitalband.dsp.fixed import clamp, divide, median
from vitalband.dsp.viper import Fields, Model
from vitalband.inference import linear, svr

FRESH_S = 300  # how long after calibration the narrow interval was measured

_MOST_CHANGE = 20 * linear.ONE  # mmHg; a shape that asks for more is beyond what was learnt


def answer(features: Fields, model: "Model | None", calibration: "Fields | None" = None) -> Fields:
    """`calibration` holds a cuff's sbp and dbp, the outline then, and its age_s if known."""
    result: Fields = {
        "sbp": None,
        "dbp": None,
        "heart_rate": features["heart_rate"] / 10,
        "beats": features["beats"],
        "quality": features["quality"],
        "calibrated": False,
    }
    if model is None:
        return result
    if calibration:
        age = calibration["age_s"]
        pressures = _tracked(features, model, calibration)
        interval = model.FRESH if age is not None and age <= FRESH_S else model.STALE
        result.update(calibrated=True, calibration_age_s=age, calibrating="new" in calibration)
    else:
        pressures = _rough(features, model)
        interval = model.ROUGH
    result["rough"] = not calibration
    for i, name in enumerate(("sbp", "dbp")):
        tenths = divide(10 * pressures[i], linear.ONE)
        result[name] = tenths / 10
        result[name + "_low"] = (tenths - interval[i]) / 10 if interval else None
        result[name + "_high"] = (tenths + interval[i]) / 10 if interval else None
    result["coverage"] = interval[2] / 100 if interval else None
    return result


def _rough(features: Fields, model: Model) -> "list[int]":
    rows = features["screened"] if model.METHOD == "paper" else [features["outline"]]
    if not rows:
        raise Refusal(
            "no beat has the clear c and d that the paper's method needs: use the best method",
            {"heart_rate": features["heart_rate"] / 10},
        )
    return [median(column) for column in zip(*[svr.predict(model.PRESSURE, row) for row in rows])]


def _tracked(features: Fields, model: Model, calibration: Fields) -> "list[int]":
    change = [now - then for now, then in zip(features["outline"], calibration["outline"])]
    return [
        round(linear.ONE * calibration[name]) + clamp(shift, -_MOST_CHANGE, _MOST_CHANGE)
        for name, shift in zip(("sbp", "dbp"), linear.apply(model.TRACKING, change))
    ]
