"""Puts recordings, and other monitors' readings, into a study. Nothing goes in twice."""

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
from vitalband_host.study.arrivals import IMPORTED
from vitalband_host.study.folder import Study
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.datasets.reading import read_entry, read_logged
from vitalband_trainer.kind import Kind
from vitalband_trainer.model import pretrained
from vitalband_trainer.recordings import manifest, readings
from vitalband_trainer.recordings.text import dates, sheets
from vitalband_trainer.recordings.text.decoding import naming
from vitalband_trainer.recordings.types import Entry, Floats, Recording

_TIME_COLUMNS = ("date", "time", "datetime", "date_time", "timestamp")
_ROUNDING = 1e-4  # of a signal's range: a few steps of 16 bits
_NOBODY = "nothing says whose it is. Give --person, or a column named person."


@dataclass(frozen=True)
class Defaults:
    """What the user gives for whatever the files leave open."""

    person: str | None = None
    time: str | None = None
    zone: str | None = None  # the computer's, if not given
    day_first: bool | None = None
    rate: float | None = None
    channel: str | None = None
    contacts: str | None = None


@dataclass(frozen=True)
class Outcome:
    added: int
    known: int  # in the study already, or forgotten from it
    remarks: tuple[str, ...] = ()


class Importer:
    def __init__(self, study: Study, kind: Kind, defaults: Defaults) -> None:
        self._study, self._kind, self._defaults = study, kind, defaults
        self._model = study.current(kind.name) or pretrained(kind.name)

    def holds_readings(self, path: Path) -> bool:
        found = self._kind.name == "cuff" and sheets.has_header(path, readings.is_header)
        return found and not sheets.has_header(path, manifest.is_header)

    def add_readings(self, path: Path) -> Outcome:
        """All of the table, or none of it."""
        rows = readings.read_readings(path)
        if self._defaults.person and len({row.person for row in rows}) == 1:  # such as "User 1"
            rows = [replace(row, person=None) for row in rows]
        imported = (r for r in self._study.records("cuff") if r.device == IMPORTED and not r.signal)
        # A reading that is now under another name is still that reading.
        present = Counter(
            (name_key(r.person or ""), r.time, r.result["sbp"], r.result["dbp"]) for r in imported
        )
        seen: Counter[str] = Counter()
        added = 0
        with naming(path), self._study.transaction():
            texts = [row.time or self._defaults.time or "" for row in rows]
            for row, time in zip(
                rows, dates.parse_all(texts, self._defaults.day_first), strict=True
            ):
                if not (person := row.person or self._defaults.person):
                    raise VitalbandError(_NOBODY)
                if time is None:
                    raise VitalbandError(
                        f"{row.sbp}/{row.dbp} has no time. Give it a date and a time."
                    )
                # By the clock as written, so that another time zone makes no new readings.
                key = f"{name_key(person)} {time.isoformat()} {row.sbp} {row.dbp}"
                seen[key] += 1
                time = self._zoned(time, row.zone)
                if seen[key] > present[name_key(person), time, row.sbp, row.dbp]:
                    result = {"ok": True, "sbp": row.sbp, "dbp": row.dbp}
                    pulse = {"heart_rate": row.pulse} if row.pulse else {}
                    uid = _uid(f"{key} {seen[key]}".encode())
                    added += self._study.add_imported(uid, "cuff", person, time, result | pulse)
        return Outcome(added, len(rows) - added)

    def entries(self, path: Path) -> Iterator[tuple[Entry, datetime | None]]:
        """The recordings that `path` is or lists, each with the time given for it."""
        given = self._defaults
        listed = path.is_dir() or sheets.has_header(path, manifest.is_header)
        entries = load_dataset(self._kind, path).entries if listed else [Entry(path)]
        with naming(path):
            times = dates.parse_all(
                [_time(e) or given.time or "" for e in entries], given.day_first
            )
        for entry, time in zip(entries, times, strict=True):
            fields = ("person", "rate", "channel", "contacts")
            filled = {name: getattr(entry, name) or getattr(given, name) for name in fields}
            yield replace(entry, **filled), time

    def add_recording(self, entry: Entry, time: datetime | None) -> Outcome:
        recording = read_entry(self._kind, entry)
        uid = _uid(self._kind.name.encode(), *_samples(recording))
        if self._study.has(uid) or self._was_exported(recording):
            return Outcome(0, 1)
        result, raw = self._analyzer(recording)
        with naming(entry.path):
            if not entry.person:
                raise VitalbandError(_NOBODY)
            if not result["ok"] or raw is None:
                raise VitalbandError(f"not imported, as it is refused: {result['reason']}")
            source = recording.source
            time = time or (source.started if source else None)
            has_pressure = entry.sbp and entry.dbp and self._kind.name in ("cuff", "ppg")
            self._study.add_imported(
                uid,
                self._kind.name,
                entry.person,
                time and self._zoned(time),
                result,
                raw,
                reference=(entry.sbp or 0, entry.dbp or 0) if has_pressure else None,
                label=entry.label if self._kind.name == "gait" else None,
                model=self._model.id if self._model else None,
            )
        read = [source.describe(recording.rate)] if source else []
        untimed = [] if time else ["It has no time. Give --time, or a manifest with a time column."]
        return Outcome(1, 0, (*read, *result.get("warnings", ()), *untimed))

    @cached_property
    def _analyzer(self) -> Analyzer:
        return Analyzer(self._kind, self._model)

    @cached_property
    def _outlines(self) -> list[Floats]:
        signals = (
            record.signal for record in self._study.records(self._kind.name) if record.signal
        )
        outlines = []
        for path in signals:
            with suppress(Refusal, VitalbandError):  # a damaged signal must not block imports
                outlines.append(_outline(read_logged(self._kind, Entry(path))))
        return outlines

    def _was_exported(self, recording: Recording) -> bool:
        """From this very study. EDF rounds the samples, so they are only nearly equal."""
        ours = _outline(recording)
        rounding = _ROUNDING * np.ptp(np.nan_to_num(ours))
        return any(
            len(ours) == len(theirs) and np.allclose(ours, theirs, 0, rounding, equal_nan=True)
            for theirs in self._outlines
        )

    def _zoned(self, time: datetime, zone: str = "") -> datetime:
        if time.tzinfo:
            return time
        name = self._defaults.zone or zone or os.environ.get(ZONE_VARIABLE)
        return time.replace(tzinfo=zone_named(name)) if name else time.astimezone()


def _time(entry: Entry) -> str:
    cells = (entry.extra[name] for name in _TIME_COLUMNS if name in entry.extra)
    return readings.when([f"{cell:.0f}" if isinstance(cell, float) else cell for cell in cells])


def _samples(recording: Recording) -> Iterator[bytes]:
    """The same under any file name, layout or rate."""
    for name in sorted(recording.channels.keys() & {"ecg", "ppg", "cuff", "left", "right"}):
        values = recording.channels[name]
        yield values[~np.isnan(values)].astype("<f4").tobytes()


def _outline(recording: Recording) -> Floats:
    """About a thousand samples, spread over the first channel."""
    values = next(iter(recording.channels.values()))
    return values[:: len(values) // 1000 + 1].copy()


def _uid(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
