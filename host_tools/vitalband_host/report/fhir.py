"""Pressure and pulse as a FHIR R4 bundle of vital signs."""

import uuid
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, tzinfo
from typing import Any

from vitalband_host.study.arrivals import IMPORTED
from vitalband_host.study.readings import Reading
from vitalband_host.study.record import Record

Json = dict[str, Any]

_HL7 = "http://terminology.hl7.org/CodeSystem"
_LOINC = {
    "panel": ("85354-9", "Blood pressure panel with all children optional"),
    "sbp": ("8480-6", "Systolic blood pressure"),
    "dbp": ("8462-4", "Diastolic blood pressure"),
    "map": ("8478-0", "Mean blood pressure"),
    "heart_rate": ("8867-4", "Heart rate"),
}
_VITAL_SIGNS = {"coding": [{"system": f"{_HL7}/observation-category", "code": "vital-signs"}]}
_TEST_DATA = {"system": f"{_HL7}/v3-ActReason", "code": "HTEST", "display": "test health data"}
_METHODS = {"cuff": "Cuff", "ecg": "Single-lead ECG", "ppg": "Photoplethysmography"}
_NAMESPACE = uuid.UUID("6f0c1f0e-52b7-4c58-9d0b-3a7e1c9b64d2")  # arbitrary; it keeps ids stable


def bundle(readings: list[Reading], zone: tzinfo = UTC) -> Json:
    """A Patient for each person, followed by their Observations.

    A home reading is one pressure and one pulse, or a receiver would count its cycles twice.
    """
    theirs: dict[str, list[Reading]] = {}
    for reading in readings:
        record = reading.lead
        if record.person and _has_vital_signs(record) and not _objection(record):
            theirs.setdefault(record.person, []).append(reading)
    resources = []
    for name, chosen in theirs.items():
        patient = _patient(name, [r for reading in chosen for r in reading.records])
        subject = {"reference": f"urn:uuid:{patient['id']}", "display": name}
        observed = [o | {"subject": subject} for r in chosen for o in _observed(r, zone)]
        resources += [patient, *observed]
    entries = [{"fullUrl": f"urn:uuid:{r['id']}", "resource": r} for r in resources]
    return _without_empty(resourceType="Bundle", type="collection", entry=entries)


def omissions(records: list[Record]) -> list[str]:
    """How many records with a pressure or pulse the bundle leaves out, for each reason."""
    reasons = Counter(filter(None, map(_objection, filter(_has_vital_signs, records))))
    return [f"Records left out of FHIR as {reason}: {n}." for reason, n in reasons.items()]


def _has_vital_signs(record: Record) -> bool:
    return record.ok and bool(record.kind == "cuff" or record.result.get("heart_rate"))


def _objection(record: Record) -> str | None:
    """A vital sign needs a subject and a time, and whoever reads it will doubt neither."""
    if record.excluded:
        return "excluded"
    if not record.counts or record.known == "carried":
        return "their person is unknown, questioned or only carried over"
    return None if record.time else "the clock was unset"


def _patient(name: str, records: list[Record]) -> Json:
    return _without_empty(
        resourceType="Patient",
        id=_id(records[0], f"person {name}"),  # by name alone, every study's P01 would be one
        meta={"security": [_TEST_DATA]} if all(r.simulated for r in records) else None,
        name=[{"text": name}],
    )


def _observed(reading: Reading, zone: tzinfo) -> Iterator[Json]:
    result = reading.result
    if reading.lead.kind == "cuff":  # a PPG estimate is not a blood pressure reading
        components = [
            {"code": _code(field), "valueQuantity": _quantity(result[field], "mmHg", "mm[Hg]")}
            for field in ("sbp", "dbp", "map")
            if result.get(field) is not None
        ]
        yield _observation(reading, zone, "panel", "bp") | {"component": components}
    if result.get("heart_rate"):
        rate = _quantity(result["heart_rate"], "beats/minute", "/min")
        yield _observation(reading, zone, "heart_rate", "heartrate") | {"valueQuantity": rate}


def _observation(reading: Reading, zone: tzinfo, what: str, profile: str) -> Json:
    record = reading.lead
    id_ = _id(reading.records[0], profile)  # the same when a cycle is excluded
    notes = [
        record.simulated and "Simulated: made on a virtual device, not measured on this person.",
        not record.confirmed and "The device recognised the person. Nobody has confirmed it.",
        record.said.get("time_derived") and "The time was worked out from the device's uptime.",
        reading.is_mean and _cycles(reading),
        reading.result.get("irregular") and "The rhythm was flagged as irregular.",
        reading.result.get("movement") and "Movement was detected.",
        *dict.fromkeys(cycle.note for cycle in reading.used),
    ]
    source = "Imported into Vitalband" if record.device == IMPORTED else "Vitalband"
    return _without_empty(
        resourceType="Observation",
        id=id_,
        meta=_without_empty(
            profile=[f"http://hl7.org/fhir/StructureDefinition/{profile}"],
            security=[_TEST_DATA] * record.simulated,
        ),
        identifier=[{"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{id_}"}],
        status="final" if record.confirmed else "preliminary",
        category=[_VITAL_SIGNS],
        code=_code(what),
        effectiveDateTime=reading.time and reading.time.astimezone(zone).isoformat(),
        method={"text": _METHODS[record.kind]},
        device={"display": f"{source} (a research tool, not a medical device)"},
        note=[{"text": note.strip()} for note in notes if isinstance(note, str) and note.strip()],
    )


def _cycles(reading: Reading) -> str:
    pressures = ", ".join(f"{r.result['sbp']}/{r.result['dbp']}" for r in reading.used)
    return f"The mean of {len(reading.used)} cycles of a home reading: {pressures} mmHg."


def _id(record: Record, part: str) -> str:
    return str(uuid.uuid5(_NAMESPACE, f"{record.uid} {part}"))


def _code(what: str) -> Json:
    code, display = _LOINC[what]
    return {"coding": [{"system": "http://loinc.org", "code": code, "display": display}]}


def _quantity(value: float, unit: str, ucum: str) -> Json:
    return {"value": value, "unit": unit, "system": "http://unitsofmeasure.org", "code": ucum}


def _without_empty(**fields: object) -> Json:
    """FHIR's JSON allows no null and no empty list."""
    return {name: value for name, value in fields.items() if value}
