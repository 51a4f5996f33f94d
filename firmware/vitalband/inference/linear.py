"""Linear models on exported tables: LDA's scores and projections, and regressions."""

try:
    from vitalband.inference.linear_thumb import evaluate
except (ImportError, SyntaxError):  # not an Arm core
    import vitalband.inference.linear_viper  # noqa: F401

    evaluate = None  # type: ignore[assignment, unused-ignore]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

ONE = 256  # outputs are Q8


def apply(table: "Any", features: "Sequence[int]") -> "list[int]":
    """The model's outputs in Q8. Features are clamped to ±32767. A list is the fastest input."""
    if callable(table):  # a floating-point export
        return [round(ONE * output) for output in table(features)]
    _, _, shifts, _, _, biases = table
    width = len(shifts)
    if evaluate is not None and len(features) == width:
        results = [0] * len(biases)
        row = features if type(features) is list else list(features)
        if evaluate(table, row, bytearray(8 * width), results):
            return results
    from vitalband.inference import linear_viper  # imported late: Arm seldom needs it

    return linear_viper.apply(table, features)
