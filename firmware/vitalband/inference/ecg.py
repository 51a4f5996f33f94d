"""Heart rate and rhythm from an ECG and, with a model, who the wearer is."""

from vitalband.inference import identity, method_of, rhythm
from vitalband.refusals import Refusal
from vitalband.signals.ecg import seconds, shape
from vitalband.types import Ints, Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import EcgFeatures, EcgResult, SegmentFeatures

_DOUBTFUL_POLARITY = 15  # a segment with a smaller polarity may have been turned the wrong way up


def answer(features: "EcgFeatures", model: "Model | None") -> "EcgResult":
    result: "EcgResult" = rhythm.report(features)  # type: ignore[assignment]
    result["beats_s"] = seconds(features["beats"])
    if len(features["windows"]) > 1:
        result["windows"] = [rhythm.report_window(window) for window in features["windows"]]
    if model:
        rows = voters(model, features["segments"])
        if not rows:
            raise Refusal(
                "paper_method_fails",
                "no beat shows all nine points that the paper's method needs: move the "
                "electrodes further apart, or train the best method",
                dict(result),
            )
        result.update(identity.identify(model, rows))  # type: ignore[typeddict-item]
    return result


def needs(model: "Model | None") -> "tuple[str, ...]":
    return ("fiducials",) if method_of(model) == "paper" else ()


def voters(model: Model, segments: "list[SegmentFeatures]") -> "list[Ints]":
    """The rows that vote: each beat's for the paper's method, or each segment's mean beat."""
    usable = [segment for segment in segments if "refusal" not in segment]
    if method_of(model) == "paper":
        return [row for segment in usable for row in segment["intervals"]]
    return [_best_orientation(model, segment) for segment in usable]


def _best_orientation(model: Model, segment: "SegmentFeatures") -> Ints:
    """The mean beat, inverted if its polarity is doubtful and it then matches a template better.

    If R and S are about the same size, an ECG can look upright one day and inverted the next.
    """
    outline = segment["outline"]
    if abs(segment["polarity"]) > _DOUBTFUL_POLARITY:
        return outline
    other = shape.inverted(outline)
    closer = identity.nearest(model, other)[1] < identity.nearest(model, outline)[1]
    return other if closer else outline
