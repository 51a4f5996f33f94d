"""Imports recordings, and other monitors' readings, into a study. Nothing is added twice."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from vitalband.refusals import Refusal
from vitalband_host.local_time import ZONE_VARIABLE, zone_named
from vitalband_host.study.folder import Study
from vitalband_host.study.record import IMPORTED
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.datasets.reading import read_entry, read_logged
from vitalband_trainer.kind import Kind
from vitalband_trainer.model import pretrained
from vitalband_trainer.recordings import manifest, readings
from vitalband_trainer.recordings.channels.names import channels_of
from vitalband_trainer.recordings.text import dates, sheets
from vitalband_trainer.recordings.text.decoding import file_errors
from vitalband_trainer.recordings.types import Entry, Floats, Recording

_TIME_COLUMNS = ("date", "time", "datetime", "date_time", "timestamp")
_EDF_ROUNDING = 1e-4  # as a share of a signal's range: a few steps of 16 bits
_FINGERPRINT_SAMPLES = 1000
_NO_PERSON = "no person is given for it. Use --person, or add a column named person."


@dataclass(frozen=True)
class Defaults:
    """The user's options, which apply wherever a file does not give its own value."""

    person: str | None = None
    time: str | None = None
    zone: str | None = None  # the computer's, if not given
    day_first: bool | None = None  # whether 01/02/2024 is the first of February
    rate: float | None = None  # Hz
    channel: str | None = None
    contacts: str | None = None


@dataclass(frozen=True)
class Outcome:
    added: int
    duplicates: int  # records that the study already has, or has forgotten
    remarks: tuple[str, ...] = ()


class Importer:
    def __init__(self, study: Study, kind: Kind, defaults: Defaults) -> None:
        self._study, self._kind, self._defaults = study, kind, defaults
        self._model = study.current(kind.name) or pretrained(kind.name)

    def holds_readings(self, path: Path) -> bool:
        """Whether the file is a table of another blood pressure monitor's readings."""
        return (
            self._kind.name == "cuff"
            and sheets.has_header(path, readings.is_header)
            and not sheets.has_header(path, manifest.is_header)
        )

    def add_readings(self, path: Path) -> Outcome:
        """Adds all of such a table's new rows, or none of them if one is wrong."""
        rows = readings.read_readings(path)
        # --person overrides the file's name if it has only one, such as a monitor's "User 1".
        if self._defaults.person and len({row.person for row in rows}) == 1:
            rows = [replace(row, person=None) for row in rows]
        # A reading that has since been renamed or corrected to this person is a duplicate too.
        in_study = Counter(
            (name_key(record.person or ""), record.time, record.result["sbp"], record.result["dbp"])
            for record in self._study.records("cuff")
            if record.device == IMPORTED and not record.signal
        )
        in_file: Counter[str] = Counter()  # two equal rows are two readings
        added = 0
        with file_errors(path), self._study.transaction():
            texts = [row.time or self._defaults.time or "" for row in rows]
            times = dates.parse_all(texts, self._defaults.day_first)
            for row, time in zip(rows, times, strict=True):
                person = row.person or self._defaults.person
                if not person:
                    raise VitalbandError(_NO_PERSON)
                if time is None:
                    raise VitalbandError(
                        f"the reading {row.sbp}/{row.dbp} mmHg has no time. "
                        "Give it a date and a time."
                    )
                # The key has the time as written, so that another --timezone adds no duplicates.
                key = f"{name_key(person)} {time.isoformat()} {row.sbp} {row.dbp}"
                in_file[key] += 1
                time = self._with_zone(time, row.zone)
                if in_file[key] > in_study[name_key(person), time, row.sbp, row.dbp]:
                    result = {"ok": True, "sbp": row.sbp, "dbp": row.dbp}
                    pulse = {"heart_rate": row.pulse} if row.pulse else {}
                    uid = _uid(f"{key} {in_file[key]}".encode())
                    added += self._study.add_imported(uid, "cuff", person, time, result | pulse)
        return Outcome(added, len(rows) - added)

    def entries(self, path: Path) -> Iterator[tuple[Entry, datetime | None]]:
        """The recording at `path`, or those that it lists, each with the time given for it."""
        defaults = self._defaults
        is_dataset = path.is_dir() or sheets.has_header(path, manifest.is_header)
        entries = load_dataset(self._kind, path).entries if is_dataset else [Entry(path)]
        with file_errors(path):
            texts = [_time_text(entry) or defaults.time or "" for entry in entries]
            times = dates.parse_all(texts, defaults.day_first)
        for entry, time in zip(entries, times, strict=True):
            completed = replace(
                entry,
                person=entry.person or defaults.person,
                rate=entry.rate or defaults.rate,
                channel=entry.channel or defaults.channel,
                contacts=entry.contacts or defaults.contacts,
            )
            yield completed, time

    def add_recording(self, entry: Entry, time: datetime | None) -> Outcome:
        """Analyses the recording as the device would, and adds it with its result."""
        kind = self._kind
        recording = read_entry(kind, entry)
        uid = _uid(kind.name.encode(), *_sample_bytes(kind, recording))
        if self._study.has(uid) or self._was_exported(recording):
            return Outcome(added=0, duplicates=1)
        result, raw = self._analyzer(recording)
        source = recording.source
        time = time or (source.started if source else None)
        reference = (entry.sbp, entry.dbp) if entry.sbp and entry.dbp else None
        with file_errors(entry.path):
            if not entry.person:
                raise VitalbandError(_NO_PERSON)
            if not result["ok"] or raw is None:
                raise VitalbandError(f"not imported, as its signal was refused: {result['reason']}")
            self._study.add_imported(
                uid,
                kind.name,
                entry.person,
                time and self._with_zone(time),
                result,
                raw,
                reference=reference if kind.takes_reference else None,
                label=entry.label if kind.labels else None,
                model=self._model.id if self._model else None,
            )
        remarks = [source.describe(recording.rate)] if source else []
        remarks += result.get("warnings", ())
        if not time:
            remarks.append("It has no time. Give --time, or a manifest with a time column.")
        return Outcome(added=1, duplicates=0, remarks=tuple(remarks))

    @cached_property
    def _analyzer(self) -> Analyzer:
        return Analyzer(self._kind, self._model)

    @cached_property
    def _stored_fingerprints(self) -> list[Floats]:
        fingerprints = []
        for record in self._study.records(self._kind.name):
            if record.signal:
                with suppress(Refusal, VitalbandError):  # a damaged signal must not block imports
                    fingerprints.append(_fingerprint(read_logged(self._kind, Entry(record.signal))))
        return fingerprints

    def _was_exported(self, recording: Recording) -> bool:
        """Whether `dump` wrote it from this study. EDF rounds, so samples may differ a little."""
        new = _fingerprint(recording)
        tolerance = _EDF_ROUNDING * np.ptp(np.nan_to_num(new))
        return any(
            len(new) == len(stored)
            and np.allclose(new, stored, rtol=0, atol=tolerance, equal_nan=True)
            for stored in self._stored_fingerprints
        )

    def _with_zone(self, time: datetime, file_zone: str = "") -> datetime:
        if time.tzinfo:
            return time
        name = self._defaults.zone or file_zone or os.environ.get(ZONE_VARIABLE)
        return time.replace(tzinfo=zone_named(name)) if name else time.astimezone()


def _time_text(entry: Entry) -> str:
    """The date and time in a manifest's row. A cell of digits alone was read as a number."""
    cells = (entry.extra[name] for name in _TIME_COLUMNS if name in entry.extra)
    return readings.join_date_and_time(
        [f"{cell:.0f}" if isinstance(cell, float) else cell for cell in cells]
    )


def _sample_bytes(kind: Kind, recording: Recording) -> Iterator[bytes]:
    """What a recording's uid is hashed from: the same under any file name, layout or rate."""
    for name in sorted(recording.channels.keys() & channels_of(kind.name)):
        values = recording.channels[name]
        yield values[~np.isnan(values)].astype("<f4").tobytes()


def _fingerprint(recording: Recording) -> Floats:
    """Samples that are spread evenly over the first channel."""
    values = next(iter(recording.channels.values()))
    return values[:: len(values) // _FINGERPRINT_SAMPLES + 1].copy()


def _uid(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
