"""The study folder: records from any number of devices, and the models trained on them."""

from __future__ import annotations

import json
import re
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vitalband import KINDS
from vitalband_host.study import storage
from vitalband_host.study.record import Record, corrected
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset

_RECORDS = "SELECT id, device, said, corrections FROM records"


def is_study(folder: Path | str) -> bool:
    return (Path(folder) / storage.DATABASE).is_file()


class Study:
    def __init__(self, folder: Path | str, create: bool = False) -> None:
        self.folder = Path(folder)
        if not create and not is_study(folder):
            raise VitalbandError(
                f"There is no study in {folder}. Start one with `vitalband pull`, "
                "or name another with --study."
            )
        self.name = self.folder.resolve().name
        self._db = storage.connect(self.folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def add(self, device: str, record: dict[str, Any], raw: bytes | None) -> bool:
        """Returns once the record is safely on disk; False if it was there, or was forgotten."""
        _check(record, raw)
        with self._transaction():
            if self._db.execute(
                "SELECT 1 FROM forgotten WHERE uid = ?", [record["uid"]]
            ).fetchone():
                return False
            if raw and not self._signal(record).exists():
                storage.write_private(self._signal(record), raw)
            if self.has(record["uid"]):
                return False
            row = (record["uid"], device, json.dumps(record))
            self._db.execute("INSERT INTO records (uid, device, said) VALUES (?, ?, ?)", row)
        return True

    def has(self, uid: str) -> bool:
        """Whether there is no need to pull this record, as it is here or was forgotten."""
        query = "SELECT 1 FROM records WHERE uid = :u UNION SELECT 1 FROM forgotten WHERE uid = :u"
        return self._db.execute(query, {"u": uid}).fetchone() is not None

    def add_damaged(self, device: str, data: bytes) -> None:
        """Keeps the bytes of a record that failed its checksum."""
        with self._transaction():
            self._db.execute("INSERT OR IGNORE INTO damaged VALUES (?, ?)", (device, data))

    def damaged(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM damaged").fetchone()[0])

    def records(self, kind: str | None = None, person: str | None = None) -> list[Record]:
        """Oldest first; those without a time come last."""
        every = (self._record(*row) for row in self._db.execute(_RECORDS))
        chosen = [
            record
            for record in every
            if kind in (None, record.kind)
            and (person is None or person.casefold() == (record.person or "").casefold())
        ]
        return sorted(chosen, key=lambda r: (r.time or datetime.max.replace(tzinfo=UTC), r.id))

    def record(self, record_id: int) -> Record:
        row = self._db.execute(f"{_RECORDS} WHERE id = ?", [str(record_id)]).fetchone()
        if row is None:
            raise VitalbandError(f"There is no record {record_id}. See `vitalband records`.")
        return self._record(*row)

    def people(self) -> list[str]:
        return sorted({r.person for r in self.records() if r.person}, key=str.casefold)

    def correct(
        self,
        record_id: int,
        person: str | None = None,
        sbp: float | None = None,
        dbp: float | None = None,
        label: str | None = None,
        *,
        afresh: bool = False,
    ) -> Record:
        """None leaves a field alone and "" empties it. `afresh` drops earlier corrections."""
        with self._transaction():
            if afresh:
                self._update(record_id, corrections={})
            if person:  # one spelling for each person
                person = person.strip()
                person = next(
                    (p for p in self.people() if p.casefold() == person.casefold()), person
                )
            changes = corrected(
                self.record(record_id), person=person, sbp=sbp, dbp=dbp, label=label
            )
            self._update(record_id, corrections=changes)
        return self.record(record_id)

    def forget(self, person: str) -> int:
        """Erases a person's records and every model that holds them. Returns how many records."""
        from vitalband_host.study.forget import forget

        with self._transaction():
            count = forget(self._db, self.folder, self.records(), person)
        self._db.execute("VACUUM")
        return count

    def dataset(self, kind: str) -> Dataset:
        """The records of a kind whose truth is known, for training."""
        from vitalband_host.study.training import training_set

        return training_set(self.name, kind, self.records())

    def adopt(self, model: Model) -> None:
        """Makes `model` the current one of its kind, keeping its forerunners."""
        name = f"{model.kind}-{model.id}.json"
        # Remembered so that forgetting any of these records takes the model too.
        sources = self.records(model.kind) if self.name in model.card.data else []
        used = [r.id for r in sources if r.confirmed or r.corrections]
        with self._transaction():
            if self._history(model.kind)[-1:] != [name]:
                model.save(self.folder / "models" / name)
                storage.sync(self.folder / "models" / name)
                self._db.execute(
                    "INSERT INTO models (kind, file, records) VALUES (?, ?, ?)",
                    (model.kind, name, json.dumps(used)),
                )

    def current(self, kind: str) -> Model | None:
        from vitalband_trainer.model import Model

        history = self._history(kind)
        return Model.load(self.folder / "models" / history[-1]) if history else None

    def rollback(self, kind: str) -> Model:
        """Discards the current model, and returns the one before it, now current again."""
        with self._transaction():
            *earlier, latest = self._history(kind) or [""]
            if not earlier:
                raise VitalbandError(f"The study has no earlier {kind} model to go back to.")
            newest = "SELECT max(position) FROM models WHERE kind = ?"
            self._db.execute(f"DELETE FROM models WHERE position = ({newest})", [kind])
        if latest not in earlier:
            storage.shred(self.folder / "models" / latest)
        model = self.current(kind)
        assert model is not None
        return model

    def _history(self, kind: str) -> list[str]:
        query = "SELECT file FROM models WHERE kind = ? ORDER BY position"
        return [file for (file,) in self._db.execute(query, [kind])]

    def _transaction(self) -> AbstractContextManager[None]:
        return storage.transaction(self._db, self.folder)

    def _update(self, record_id: int, corrections: dict[str, Any]) -> None:
        query = "UPDATE records SET corrections = ? WHERE id = ?"
        self._db.execute(query, (json.dumps(corrections), str(record_id)))

    def _signal(self, said: dict[str, Any]) -> Path:
        return self.folder / "signals" / f"{said['uid']}.{said['kind']}"

    def _record(self, record_id: int, device: str, said: str, corrections: str) -> Record:
        signal = self._signal(fields := json.loads(said))
        kept = signal if signal.exists() else None
        return Record(record_id, device, fields, json.loads(corrections), kept)


def _check(record: dict[str, Any], raw: bytes | None) -> None:
    if record.get("v") != 1 or record.get("kind") not in KINDS:
        raise VitalbandError("The device's record is of a newer format. Upgrade Vitalband.")
    try:
        sound = re.fullmatch("[0-9a-f]{16}", record["uid"]) and "ok" in record["result"]
        datetime.fromisoformat(record.get("time") or "2000-01-01")
    except (KeyError, TypeError, ValueError):
        sound = False
    if not sound or (raw and len(raw) != (record.get("raw") or {}).get("bytes")):
        raise VitalbandError("The device's record is incomplete and was not stored. Pull again.")
