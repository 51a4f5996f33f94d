"""Pressure from the pulse: a rough estimate, or one from the wearer's own cuff readings."""

from vitalband.dsp.fixed import divide
from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.inference import method_of, personal, svr
from vitalband.refusals import Refusal
from vitalband.types import Fields, Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

    from vitalband.schema.ppg import CalibrationPoint, CuffNeeded, PpgFeatures, PpgResult

    # Both pressures in Q8 mmHg; both half-widths in tenths, then the coverage in percent or 0.
    _Estimate = tuple[list[int], Sequence[int] | None]

TESTED_S = 3600  # 99% of the tested estimates came this soon after their newest pair
_ONE = const(256)  # mmHg are Q8
_UNLIKE = const(3 * 256)  # 5% of them were further from every pair, with half as much error again
_NARROWEST = 10 * _ONE  # mmHg between systolic and diastolic


def answer(
    features: "PpgFeatures",
    model: "Model | None",
    pairs: "Sequence[CalibrationPoint]" = (),
    person: "str | None" = None,
) -> "PpgResult":
    """`pairs` are that person's, oldest first."""
    result: Fields = {
        "sbp": None,
        "dbp": None,
        "heart_rate": features["heart_rate"] / 10,
        "beats": features["beats"],
        "quality": features["quality"],
        "calibrated": bool(model and pairs),
    }
    if "windows" in features:
        result["windows"] = features["windows"]
    if model:
        outline = features["outline"]
        if not pairs:
            estimate: "_Estimate" = _rough(features, model), model.ROUGH
        elif hasattr(model, "TREND"):
            own = getattr(model, _own_name(model, person), None)
            estimate, result["own_svr"] = _personal(outline, model, pairs, own), bool(own)
        else:
            from vitalband.inference.ppg_version_1 import track

            pairs = pairs[-1:]
            estimate = track(outline, model, pairs[0], _cuff(pairs[0]))
        result.update(_in_mmhg(*estimate), rough=not pairs, pairs=len(pairs))
        result["cuff_needed"] = _cuff_needed(outline, pairs)
        if pairs:
            result.update(calibration_age_s=pairs[-1]["age_s"], calibrating="new" in pairs[-1])
    return result  # type: ignore[return-value]


def needs(model: "Model | None") -> "tuple[str, ...]":
    return ("paper",) if method_of(model) == "paper" else ()


def part_in_use(model: Model, calibrated: bool, person: "str | None") -> Model:
    """The model without the tables that `answer` will not read. Its module would keep them all."""
    own = _own_name(model, person) if calibrated else ""
    unused = "PRESSURE" if calibrated else "TREND"
    names = [name for name in dir(model) if name.isupper() and name != unused]
    kept = [name for name in names if name == own or not name.startswith("OWN_")]
    return type("Model", (), {name: getattr(model, name) for name in kept})


def rows(features: "PpgFeatures", method: str) -> "list[list[int]]":
    """What the method estimates pressure from."""
    return features["screened"] if method == "paper" else [features["outline"]]


def _rough(features: "PpgFeatures", model: Model) -> "list[int]":
    estimates = [svr.predict(model.PRESSURE, row) for row in rows(features, method_of(model))]
    if not estimates:
        raise Refusal(
            "paper_method_fails",
            "no beat has the clear c and d that the paper's method needs: use the best method",
            {"heart_rate": features["heart_rate"] / 10},
        )
    return [median(column) for column in zip(*estimates)]


def _personal(
    outline: "list[int]", model: Model, pairs: "Sequence[CalibrationPoint]", own: object
) -> "_Estimate":
    """The trend at this pulse, plus what the pairs say that the trend misses."""
    outlines = [pair["outline"] for pair in pairs] + [outline]
    trends = [_trend(row, model, own, len(pairs)) for row in outlines]
    missed = [[a - b for a, b in zip(_cuff(pair), trend)] for pair, trend in zip(pairs, trends)]
    found = personal.predict(outlines, [pair["age_s"] for pair in pairs] + [0], missed)
    sbp, dbp = [trend + rest for trend, (rest, _) in zip(trends[-1], found)]
    widths = [divide(10 * width, _ONE) for _, width in found]
    if "new" in pairs[-1]:
        return _cuff(pairs[-1]), widths + [0]
    if _is_old(pairs[-1]):  # untested, so no narrower than with no pair, and no coverage is claimed
        widths = [max(both) for both in zip(widths, model.ROUGH or widths)]
    return [sbp, min(dbp, sbp - _NARROWEST)], widths + [0 if _is_old(pairs[-1]) else model.COVERED]


def _own_name(model: Model, person: "str | None") -> str:
    """What that person's own SVR is called in the model; empty if they have none."""
    people = list(getattr(model, "PEOPLE", ()))
    return "OWN_%d" % people.index(person) if person and person in people else ""


def _trend(outline: "Sequence[int]", model: Model, own: object, count: int) -> "list[int]":
    """How pressure goes with the pulse in other people, and in this one if they have an SVR."""
    # Few pairs cannot correct a trend that does not suit the wearer, so it counts for less.
    trend = [value * count // (count + 1) for value in svr.predict(model.TREND, outline)]
    return [a + b for a, b in zip(trend, svr.predict(own, outline))] if own else trend


def _cuff(pair: "CalibrationPoint") -> "list[int]":
    return [round(_ONE * pair["sbp"]), round(_ONE * pair["dbp"])]


def _is_old(pair: "CalibrationPoint") -> bool:
    return pair["age_s"] is None or pair["age_s"] > TESTED_S


def _cuff_needed(outline: "list[int]", pairs: "Sequence[CalibrationPoint]") -> "CuffNeeded | None":
    if not pairs:
        return "uncalibrated"
    if _is_old(pairs[-1]):
        return "old"
    alike = any(personal.distance(outline, pair["outline"]) <= _UNLIKE for pair in pairs)
    return None if alike else "unlike"


def _in_mmhg(pressures: "list[int]", interval: "Sequence[int] | None") -> Fields:
    fields: Fields = {"coverage": interval[2] / 100 if interval and interval[2] else None}
    for i, name in enumerate(("sbp", "dbp")):
        tenths = divide(10 * pressures[i], _ONE)
        fields[name] = tenths / 10
        fields[name + "_low"] = (tenths - interval[i]) / 10 if interval else None
        fields[name + "_high"] = (tenths + interval[i]) / 10 if interval else None
    return fields
