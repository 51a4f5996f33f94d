"""Features and an exported model in, an answer out.

Each kind offers answer(features, model), and needs(model): the optional features that the answer
will read, which `extract` takes as `wanted`.
"""

from vitalband.types import Model


def method_of(model: "Model | None") -> str:
    """Every kind follows its model's method, "best" or "paper". With no model, it is "best"."""
    return model.METHOD if model else "best"
