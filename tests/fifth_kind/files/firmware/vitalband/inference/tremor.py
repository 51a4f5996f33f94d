"""The size of a tremor and, with a model, the group that it resembles."""

from vitalband.inference import linear
from vitalband.types import Fields, Model


def answer(features: "list[int]", model: "Model | None") -> Fields:
    result: Fields = {"amplitude": features[0] // 2, "label": None}
    if model:
        result["label"] = "pd" if linear.apply(model.LDA, features)[0] > 0 else "control"
    return result
