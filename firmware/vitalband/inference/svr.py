"""Support vector regression with an RBF kernel, on exported tables.

Features are scaled onto an integer grid, on which the kernel's distance is Euclidean. A support
vector has one byte for each feature: its coordinate is that byte times the feature's step. All
outputs share the support vectors, so the distances are computed once.
"""

try:
    from vitalband.inference.svr_thumb import evaluate
except (ImportError, SyntaxError):  # not an Arm core
    import vitalband.inference.svr_viper  # noqa: F401

    evaluate = None  # type: ignore[assignment, unused-ignore]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence


def predict(table: "Any", features: "Sequence[int]") -> "list[int]":
    """The model's outputs in Q8. Features are clamped to ±32767. A list is the fastest input."""
    try:
        _, axes, _, _, outputs = table
    except (TypeError, ValueError):  # floating point, or a linear kernel folded to one vector
        from vitalband.inference import linear

        return linear.apply(table, features)
    size = len(axes)
    if evaluate is not None and 8 * len(features) == size:
        results = [0] * len(outputs)
        row = features if type(features) is list else list(features)
        size += 2 * len(outputs[0][0]) + 12
        # Allocating can take longer than the distances, so a small model works on the stack.
        if evaluate(table, row, bytearray(size) if size > 1024 else None, results):
            return results
    from vitalband.inference import svr_viper  # imported late: Arm seldom needs it

    return svr_viper.predict(table, features)
