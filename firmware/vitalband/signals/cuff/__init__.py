"""Cuff pressure in; blood pressure, the pulse and the wearer's traits out."""

from vitalband.refusals import Refusal
from vitalband.signals.cuff.beats import Oscillation
from vitalband.signals.cuff.envelope import envelope_of
from vitalband.signals.cuff.movement import check_reading
from vitalband.signals.cuff.quality import Pulse
from vitalband.signals.cuff.units import RATE, TYPECODE
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.cuff import CuffFeatures

__all__ = ["RATE", "TYPECODE", "extract"]


def extract(raw: Ints, wanted: "tuple[str, ...]" = ("sections", "traits")) -> "CuffFeatures":
    """Of the features that identify a wearer, only the `wanted` are computed or even imported."""
    oscillation = Oscillation(raw)
    envelope = envelope_of(oscillation.beats)
    pulse = Pulse(oscillation, envelope)
    try:
        sbp, dbp = envelope.systolic(), envelope.diastolic()
        check_reading(oscillation, sbp, dbp)
    except Refusal as refusal:
        raise Refusal(refusal.code, refusal.reason, {"heart_rate": pulse.rate / 10})
    features: "CuffFeatures" = {
        "sbp": sbp,
        "dbp": dbp,
        "map": envelope.mean(),
        "beats": pulse.beats,
        "pulse_rate": pulse.rate,
        "irregular": pulse.irregular,
        "movement": pulse.movement,
        "stepwise": oscillation.stepwise,
    }
    if "sections" in wanted:
        from vitalband.signals.cuff.sections import sections

        features["sections"] = sections(oscillation.wave)
    if "traits" in wanted:
        from vitalband.signals.cuff.traits import traits

        features["traits"] = traits(oscillation, envelope, sbp, dbp)
    return features
