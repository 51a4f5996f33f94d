"""Blood pressure from the cuff's features and, with a model, who is wearing the cuff.

A model may hold OFFSETS: corrections of systolic and diastolic for this hardware, in tenths of a
mmHg. It may also hold PEOPLE, with the other constants that identity.py needs.
"""

from vitalband.dsp.fixed import clamp, divide
from vitalband.inference import method_of
from vitalband.inference.identity import identify
from vitalband.refusals import Refusal
from vitalband.types import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.cuff import CuffFeatures, CuffResult

_MIN_PULSE_PRESSURE = 10  # mmHg


def answer(features: "CuffFeatures", model: "Model | None") -> "CuffResult":
    offsets = getattr(model, "OFFSETS", None)
    sbp, dbp, mean = pressures(features, offsets or (0, 0))
    result: "CuffResult" = {
        "sbp": sbp,
        "dbp": dbp,
        "map": mean,
        "category": category(sbp, dbp),
        "calibrated": bool(offsets),
        "heart_rate": features["pulse_rate"] / 10,
        "beats": features["beats"],
        "irregular": features["irregular"],
        "movement": features["movement"],
    }
    if model and hasattr(model, "PEOPLE"):
        result.update(identify(model, rows(features, method_of(model))))  # type: ignore[typeddict-item]
        del result["votes"]  # a cuff measurement has only one row to vote
    return result


def needs(model: "Model | None") -> "tuple[str, ...]":
    if not hasattr(model, "PEOPLE"):
        return ()
    return ("sections",) if method_of(model) == "paper" else ("traits",)


def rows(features: "CuffFeatures", method: str) -> "list[list[int]]":
    """The feature rows by which this method identifies people."""
    return [features["sections"] if method == "paper" else features["traits"]]


def pressures(features: "CuffFeatures", offsets: "tuple[int, int]") -> "tuple[int, int, int]":
    """Systolic, diastolic and mean, in whole mmHg."""
    sbp = divide(features["sbp"] + offsets[0], 10)
    dbp = divide(features["dbp"] + offsets[1], 10)
    if sbp - dbp < _MIN_PULSE_PRESSURE:
        raise Refusal(
            "cuff_implausible_pressure",
            "systolic and diastolic are implausibly close: keep still and try again",
        )
    mean = divide(3 * features["map"] + offsets[0] + 2 * offsets[1], 30)
    # A flat crest can put the envelope's peak at an impossible mean pressure, so limit it.
    margin = (sbp - dbp) // 5
    return sbp, dbp, clamp(mean, dbp + margin, sbp - 2 * margin)


def category(sbp: int, dbp: int) -> str:
    if sbp >= 140 or dbp >= 90:
        return "hypertensive"
    return "prehypertensive" if sbp >= 120 or dbp >= 80 else "normal"
