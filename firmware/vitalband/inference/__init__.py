"""Inference: features and an exported model in, a result out.

Each kind offers `answer(features, model)` and `needs(model)`. The second names the optional
features that the first will read, and is passed to `extract` as `wanted`.
"""

from vitalband.types import Model


def method_of(model: "Model | None") -> str:
    """Every kind follows its model's method, "best" or "paper". With no model, it is "best"."""
    return model.METHOD if model else "best"
