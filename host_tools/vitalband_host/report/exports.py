"""A study in formats that other tools read: results as CSV, JSON, FHIR; signals as WFDB, EDF."""

import csv
import io
import json
import re
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from vitalband import KINDS
from vitalband.refusals import Refusal
from vitalband_host.report import fhir
from vitalband_host.study.corrections import NAME_FIELDS
from vitalband_host.study.readings import Reading, readings_of
from vitalband_host.study.record import Record
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.progress import progress
from vitalband_trainer.datasets.reading import read_logged
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Entry, Recording

RESULT_FILES = {"csv": "results.csv", "json": "results.json", "fhir": "results.fhir.json"}
FORMATS = (*RESULT_FILES, "wfdb", "edf")

_VERSION = 1
_UNITS = {"cuff": "mmHg"}  # the other channels are uncalibrated
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SIGNAL_FILE = re.compile(rf"\d{{5,}}_({'|'.join(KINDS)})\.(hea|dat|edf)")


def dump(
    records: list[Record], folder: Path, formats: Collection[str] = FORMATS, zone: tzinfo = UTC
) -> list[str]:
    """Writes the result files, wfdb/ and edf/. Returns why anything was left out."""
    if unknown := set(formats) - set(FORMATS):
        raise VitalbandError(f"There is no format {min(unknown)!r}. Use {', '.join(FORMATS)}.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    readings = readings_of(records)
    means = {r.id: reading for reading in readings if reading.is_mean for r in reading.used}
    rows = [(_facts(r, zone) | _series(r, means.get(r.id)), r) for r in records]
    if "csv" in formats:
        write_atomically(folder / RESULT_FILES["csv"], _csv(rows).encode("utf-8-sig"))
    if "json" in formats:
        listed = [facts | {"result": record.result} for facts, record in rows]
        text = json.dumps({"version": _VERSION, "records": listed}, indent=1)
        write_atomically(folder / RESULT_FILES["json"], text.encode())
    problems = []
    if "fhir" in formats:
        text = json.dumps(fhir.bundle(readings, zone), indent=1)
        write_atomically(folder / RESULT_FILES["fhir"], text.encode())
        problems += fhir.omissions(records)
    writers = {form: write for form, write in _WRITERS.items() if form in formats}
    for record in progress([r for r in records if r.signal and writers], "Writing signals"):
        try:
            recording = _recording(record)
        except (Refusal, VitalbandError) as error:
            problems.append(f"Record {record.id}: {error}")
            continue
        for form, write in writers.items():
            (folder / form).mkdir(mode=0o700, exist_ok=True)
            write(record, recording, folder / form)
    return problems


def remove_other_signals(records: list[Record], folder: Path) -> int:
    """Removes the signal files that an earlier dump wrote for other records. Returns how many."""
    names = set(map(_name, records))
    files = [path for form in _WRITERS for path in (folder / form).glob("*")]
    stale = [p for p in files if _SIGNAL_FILE.fullmatch(p.name) and p.stem not in names]
    for path in stale:
        path.unlink()
    return len(stale)


def naming_nobody_else(record: Record) -> Record:
    """A record may name others, as the nearest match or as the device's mistake."""
    others = [key for key in NAME_FIELDS if record.result.get(key) not in (None, record.person)]
    guess = record.person if record.origin.person == record.person else None
    origin = replace(record.origin, person=guess)
    return replace(record, result=record.result | dict.fromkeys(others), origin=origin)


def _name(record: Record) -> str:
    return f"{record.id:05}_{record.kind}"


def _facts(record: Record, zone: tzinfo) -> dict[str, Any]:
    sbp, dbp = record.reference or (None, None)
    return {
        "id": record.id,
        "time": record.time.isoformat() if record.time else None,
        "kind": record.kind,
        "person": record.person,
        "confirmed": record.confirmed,
        "device_person": record.origin.person,
        "reference_sbp": sbp,
        "reference_dbp": dbp,
        "reference_label": record.label,
        "simulated": record.simulated,
        "device": record.device,
        "uid": record.said["uid"],
        "model": record.said.get("model"),
        "lost": record.said.get("lost"),
        "warnings": record.said.get("warnings", []),
        "signal": _name(record) if record.signal else None,
        "known": record.known,
        "questioned": record.questioned,
        "excluded": record.excluded,
        "counts": record.counts,
        "note": record.note,
        "local_time": record.time.astimezone(zone).isoformat() if record.time else None,
        "time_derived": bool(record.said.get("time_derived")),
    }


def _series(record: Record, reading: Reading | None) -> dict[str, Any]:
    """`reading` is the one whose mean the record is part of."""
    mean = reading.result if reading else {}
    return {
        "series": record.said.get("series"),
        "series_cycles": len(reading.used) if reading else None,
        **{f"series_{field}": mean.get(field) for field in ("sbp", "dbp", "heart_rate")},
    }


def _csv(listed: list[tuple[dict[str, Any], Record]]) -> str:
    rows = []
    for facts, record in listed:
        result = {"ok": record.ok} | record.result
        rows.append(facts | {f"result_{k}" if k in facts else k: v for k, v in result.items()})
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)) or ["id"])
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False) if value else None
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _recording(record: Record) -> Recording:
    assert record.signal
    recording = read_logged(kind_named(record.kind), Entry(record.signal))
    if any(np.isfinite(values).sum() < 2 for values in recording.channels.values()):
        raise VitalbandError("its signal is empty.")
    return recording


def _write_wfdb(record: Record, recording: Recording, folder: Path) -> None:
    import wfdb

    signals = np.column_stack(list(recording.channels.values()))
    peaks = np.maximum(np.nanmax(np.abs(signals), axis=0), 1)
    start = record.time.replace(tzinfo=None) if record.time else None
    wfdb.wrsamp(
        _name(record),
        recording.rate,
        units=[_UNITS.get(channel, "NU") for channel in recording.channels],
        sig_name=list(recording.channels),
        p_signal=signals,
        fmt=["24"] * len(peaks),
        adc_gain=(2 ** np.floor(np.log2(2**22 / peaks))).tolist(),  # keeps counts exact
        baseline=[0] * len(peaks),
        comments=["simulated"] if record.simulated else None,
        base_datetime=start,
        write_dir=str(folder),
    )


def _write_edf(record: Record, recording: Recording, folder: Path) -> None:
    import edfio

    samples, seconds = _data_record(recording)
    signals, notes = [], []
    for channel, values in recording.channels.items():
        # EDF has no value for "missing", so a gap is bridged and annotated.
        known = np.isfinite(values)
        edges = np.flatnonzero(np.diff(np.r_[True, known, True])).reshape(-1, 2) / recording.rate
        notes += [edfio.EdfAnnotation(start, stop - start, "gap") for start, stop in edges.tolist()]
        whole = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        unit = _UNITS.get(channel, "")
        signals.append(
            edfio.EdfSignal(whole, samples / seconds, label=channel, physical_dimension=unit)
        )
    start = record.time if record.time and 1985 <= record.time.year <= 2084 else None
    edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start.date() if start else None, additional=["simulated"] * record.simulated
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=seconds,
        annotations=notes or None,
    ).write(folder / f"{_name(record)}.edf")


def _data_record(recording: Recording) -> tuple[int, float]:
    """Samples and seconds. EDF holds whole data records, their duration in eight characters."""
    signals = np.array(list(recording.channels.values()))
    samples = signals.shape[1]
    # Annotated records are stamped in floating point, which strict readers reject past the first.
    if np.isfinite(signals).all():
        samples = max(n for n in range(1, int(5 * recording.rate) + 1) if samples % n == 0)
    seconds = samples / recording.rate
    return samples, round(seconds, 7 - len(str(int(seconds))))


_WRITERS = {"wfdb": _write_wfdb, "edf": _write_edf}
