"""Ties a person's pulse shape to a cuff reading, and finds the pairs that a measurement may use.

A pair carries its basis, the uids of the records that it came from, so that a host can void it.
"""

from array import array

from vitalband import MAX_CALIBRATION_POINTS
from vitalband.device.storage import calibrations
from vitalband.dsp.viper import const
from vitalband.refusals import Refusal
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement
    from vitalband.device.people.session import Seen
    from vitalband.schema.ppg import CalibrationPoint, PpgFeatures
    from vitalband.schema.record import StoredCalibrationPoint

_CUFF_COUNTS_S = const(300)
_EXPIRY_S = const(28 * 24 * 3600)
# Each limit passes 90% of one person's pairs in half of the UCI set: for the rate, pairs up to
# five minutes apart; for the shape, any pair.
_RATE_PERCENT = const(12)
_SHAPE_CHANGE = const(120)  # mean absolute difference, in thousandths of a derivative's peak
_SHAPE_POINTS = const(32)  # the outline's two derivatives, without its durations
_MAX_DRIFT = const(20)  # mmHg: about the half-width of an estimate's interval

_UNSURE = "the cuff reading did not calibrate, as its wearer is not certain: name them for the cuff"
_UNLIKE = "this pulse is unlike the last wearer's, so it is filed under nobody: name the wearer"


def reference(run: "Measurement") -> "Fields | None":
    """The pressure on offer: one typed in, or this person's still cuff reading, not yet used."""
    if run.typed:
        if not run.named:
            raise Refusal(
                "person_needed", "a calibration belongs to one person: name them with --person"
            )
        return {"sbp": run.typed[0], "dbp": run.typed[1], "age_s": 0, "cuff": None}
    cuff = _cuff(run)
    if cuff is None:
        return None
    if not cuff.trusted:
        run.warnings.append(_UNSURE)
        return None
    offer = {name: cuff.result[name] for name in ("sbp", "dbp", "heart_rate")}
    offer.update(age_s=run.age(cuff), cuff=cuff.uid)
    return offer


def pairs_in_force(run: "Measurement") -> "list[CalibrationPoint]":
    """The pairs that a measurement with no reference may use. The run is given their basis."""
    kept = _unexpired(run, calibrations.read(run.person)) if run.person else []
    if not kept or (not run.named and _cuff_contradicts_calibration(run, kept[-1])):
        return []
    run.basis = kept[-1].get("basis")
    run.earlier = [pair["basis"]["pulse"] if "basis" in pair else None for pair in kept[:-1]]
    return _for_inference(run, kept)


def add_pair(
    run: "Measurement", reference: Fields, features: "PpgFeatures"
) -> "list[CalibrationPoint]":
    """Stores this pulse with its reference, and returns the pairs that are then in force."""
    if not run.person:
        return []
    kept = _unexpired(run, calibrations.read(run.person))
    newest = kept[-1] if kept else None
    if not run.named and not plausible(features, reference["heart_rate"], newest):
        run.warnings.append(_UNLIKE)
        run.person = run.sitting = None
        return []
    kept = kept[1 - MAX_CALIBRATION_POINTS :] + [_pair(run, reference, features)]
    calibrations.write(run.person, kept)
    run.use_up("cuff")
    run.basis = kept[-1]["basis"]
    found = _for_inference(run, kept)
    found[-1].update({"new": True, "age_s": reference["age_s"]})
    return found


def plausible(
    features: "PpgFeatures", cuff_rate: float, kept: "StoredCalibrationPoint | None"
) -> bool:
    """Whether a pulse has the cuff's rate, and the shape of the person's newest pair."""
    rate, other = features["heart_rate"], round(10 * cuff_rate)
    if 100 * abs(rate - other) > _RATE_PERCENT * max(rate, other):
        return False
    points = zip(features["outline"][:_SHAPE_POINTS], kept["outline"] if kept else ())
    return bool(sum([abs(now - then) for now, then in points]) <= _SHAPE_CHANGE * _SHAPE_POINTS)


def _pair(
    run: "Measurement", reference: Fields, features: "PpgFeatures"
) -> "StoredCalibrationPoint":
    after = run.sitting.uid if run.sitting and not run.named else None
    return {
        "outline": features["outline"],
        "sbp": round(reference["sbp"]),
        "dbp": round(reference["dbp"]),
        "time": None if run.now is None else run.now - reference["age_s"],
        "boot": run.boot,
        "uptime": run.began - reference["age_s"],
        "basis": {"pulse": run.uid, "cuff": reference["cuff"], "after": after},
    }


def _for_inference(
    run: "Measurement", kept: "list[StoredCalibrationPoint]"
) -> "list[CalibrationPoint]":
    """An outline takes under half the heap as an array."""
    return [
        {
            "outline": array("h", p["outline"]),
            "sbp": p["sbp"],
            "dbp": p["dbp"],
            "age_s": _age(run, p),
        }
        for p in kept
    ]


def _cuff_contradicts_calibration(run: "Measurement", kept: "StoredCalibrationPoint") -> bool:
    """Whether a cuff reading, just taken, suggests that the pairs are someone else's."""
    cuff = _cuff(run)
    if cuff is None:
        return False
    drift = max(abs(cuff.result["sbp"] - kept["sbp"]), abs(cuff.result["dbp"] - kept["dbp"]))
    return bool(drift > _MAX_DRIFT)


def _cuff(run: "Measurement") -> "Seen | None":
    cuff = run.recent("cuff") if run.person else None
    fresh = cuff and run.age(cuff) <= _CUFF_COUNTS_S and not cuff.result.get("movement")
    return cuff if fresh else None


def _unexpired(
    run: "Measurement", kept: "list[StoredCalibrationPoint]"
) -> "list[StoredCalibrationPoint]":
    """A pair of unknown age expires with the first one after it that does."""
    expired = [at for at, pair in enumerate(kept) if (_age(run, pair) or 0) > _EXPIRY_S]
    return kept[expired[-1] + 1 :] if expired else kept


def _age(run: "Measurement", pair: "StoredCalibrationPoint") -> "int | None":
    taken = pair["time"]
    if run.now is not None and taken is not None and taken <= run.now:
        return run.now - taken
    return run.began - pair["uptime"] if pair.get("boot") == run.boot else None
