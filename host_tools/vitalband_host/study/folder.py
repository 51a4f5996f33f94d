"""The study folder: records from any number of devices, and the models trained on them."""

from __future__ import annotations

import json
from array import array
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vitalband_host.study import arrivals, database
from vitalband_host.study.corrections import CorrectedView
from vitalband_host.study.model_history import History
from vitalband_host.study.new_wearers import Newcomer, unnamed
from vitalband_host.study.record import Record, check_corrections, corrected, in_order_of_time
from vitalband_host.study.training_labels import TrainingLabel, outdated, training_labels
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.names import name_key, refuse_former, similar, tidy

if TYPE_CHECKING:
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset


def is_study(folder: Path | str) -> bool:
    return (Path(folder) / database.DATABASE).is_file()


class Study:
    def __init__(self, folder: Path | str, create: bool = False) -> None:
        self.folder = Path(folder)
        if not create and not is_study(folder):
            raise VitalbandError(
                f"There is no study in {folder}. Start one with `vitalband pull`, "
                "or name another with --study."
            )
        self.name = self.folder.resolve().name
        self._db = database.connect(self.folder)
        self._history = History(self._db, self.folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def transaction(self) -> AbstractContextManager[None]:
        """Makes several changes all or nothing."""
        return database.transaction(self._db, self.folder)

    def ids(self) -> list[str]:
        """What devices know it by: its own id, then those of the studies merged into it."""
        return [id_ for (id_,) in self._db.execute("SELECT id FROM ids ORDER BY position")]

    def add(self, device: str, record: dict[str, Any], raw: bytes | None) -> bool:
        """Returns once the record is safely on disk; False if it was there, or was forgotten."""
        arrivals.check(record, raw)
        with self.transaction():
            if self._db.execute(
                "SELECT 1 FROM forgotten WHERE uid = ?", [record["uid"]]
            ).fetchone():
                return False
            signal = self.folder / "signals" / database.signal_name(record)
            if raw and not signal.exists():
                write_atomically(signal, raw)
            if self.has(record["uid"]):
                return False
            row = (record["uid"], device, json.dumps(record))
            self._db.execute("INSERT INTO records (uid, device, said) VALUES (?, ?, ?)", row)
        return True

    def add_imported(
        self,
        uid: str,
        kind: str,
        person: str | None,
        time: datetime | None,
        result: dict[str, Any],
        raw: array[int] | None = None,
        *,
        reference: tuple[float, float] | None = None,
        label: str | None = None,
        model: str | None = None,
        simulated: bool = False,
    ) -> bool:
        """Adds a record that no device made, as `add` does. `uid` is 16 hex digits.

        `raw` is the signal as the device would log it. A time with no zone is taken as UTC.
        """
        given: dict[str, Any] = {"sbp": reference[0], "dbp": reference[1]} if reference else {}
        given |= {"label": label.strip().lower()} if label else {}
        person = tidy(person or "") or None
        check_corrections(kind, given | {"person": person or ""}, uid)
        said = arrivals.as_logged(
            person, time, raw, uid=uid, kind=kind, result=result, model=model, simulated=simulated
        )
        with self.transaction():
            if person and not self.has(uid):
                query = "SELECT name FROM names WHERE key = ?"
                for (usual,) in self._db.execute(query, [name_key(person)]).fetchall():
                    refuse_former(person, usual)
            if added := self.add(arrivals.IMPORTED, said, raw.tobytes() if raw else None):
                query = "UPDATE records SET corrections = ? WHERE uid = ?"
                self._db.execute(query, (json.dumps(given), uid))
        return added

    def has(self, uid: str) -> bool:
        """Whether there is no need to pull this record, as it is here or was forgotten."""
        query = "SELECT 1 FROM records WHERE uid = :u UNION SELECT 1 FROM forgotten WHERE uid = :u"
        return self._db.execute(query, {"u": uid}).fetchone() is not None

    def has_met(self, device: str) -> bool:
        query = "SELECT 1 FROM records WHERE device = ?"
        return self._db.execute(query, [device]).fetchone() is not None

    def add_damaged(self, device: str, data: bytes) -> None:
        """Keeps the bytes of a record that failed its checksum."""
        with self.transaction():
            self._db.execute("INSERT OR IGNORE INTO damaged VALUES (?, ?)", (device, data))

    def damaged(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM damaged").fetchone()[0])

    def corrected_view(self) -> CorrectedView:
        return CorrectedView(self._db, self.folder)

    def records(self, kind: str | None = None, person: str | None = None) -> list[Record]:
        """Oldest first; those without a time come last."""
        corrected_view = self.corrected_view()
        chosen = [
            record
            for record in corrected_view.records()
            if kind in (None, record.kind)
            and (person is None or corrected_view.spell(person) == record.person)
        ]
        return in_order_of_time(chosen)

    def record(self, record_id: int) -> Record:
        for record in self.corrected_view().records():
            if str(record.id) == str(record_id):
                return record
        raise VitalbandError(f"There is no record {record_id}. See `vitalband records`.")

    def people(self) -> list[str]:
        return sorted({r.person for r in self.records() if r.person}, key=name_key)

    def spelling(self, name: str) -> str:
        """What the study calls this person today."""
        if not (spelt := self.corrected_view().spell(name)):
            raise VitalbandError("The name is empty. Name a person.")
        return spelt

    def person(self, name: str) -> str:
        """As `spelling`, for someone who must have records."""
        if (spelt := self.spelling(name)) in (people := self.people()):
            return spelt
        raise VitalbandError(f"The study has no records of {spelt}. {hint(name, people)}")

    def mentions(self, person: str) -> bool:
        """Whether any record or model holds the name, even if nothing is filed under it."""
        from vitalband_host.study.forget import mentions

        return mentions(self._db, self.folder, self.records(), self.spelling(person))

    def correct(
        self,
        record_id: int,
        person: str | None = None,
        sbp: float | None = None,
        dbp: float | None = None,
        label: str | None = None,
        *,
        afresh: bool = False,
        excluded: bool | None = None,
        note: str | None = None,
    ) -> Record:
        """None leaves a field alone and "" empties it. `afresh` drops earlier corrections."""
        with self.transaction():
            before = self._training_labels()
            if afresh:
                self._store(record_id, "corrections", {})
            changes = corrected(
                self.record(record_id),
                person=person and self.spelling(person),
                sbp=sbp,
                dbp=dbp,
                label=label,
                excluded=excluded,
                note=note and tidy(note),
            )
            self._store(record_id, "corrections", changes)
            self._history.note_changes(before, self._training_labels())
        return self.record(record_id)

    def question(self, records: Iterable[Record]) -> None:
        """Keeps named records out of training until they are confirmed."""
        self._mark(records, "questioned")

    def clear_calibration(self, person: str) -> int:
        """Has devices drop this person's calibrations at the next contact. Returns how many."""
        theirs = [r for r in self.records("ppg") if r.origin.person == self.spelling(person)]
        made = [r for r in theirs if r.said["result"].get("calibrating") and not r.origin.cleared]
        self._mark(made, "cleared")
        return len(made)

    def rename(self, person: str, to: str) -> None:
        """The old name leads to the new one from now on. If `to` is in use, the two become one."""
        check_corrections("", {"person": (to := tidy(to))}, None)
        with self.transaction():
            old, holder = self.spelling(person), self.spelling(to)
            new = to if holder == old else holder
            self._db.execute("UPDATE names SET name = ? WHERE name = ?", (new, old))
            for name in old, new:
                query = "INSERT OR REPLACE INTO names VALUES (?, ?)"
                self._db.execute(query, (name_key(name), new))

    def name_newcomer(self, newcomer: Newcomer, person: str) -> None:
        """Files their records, and any that are pulled later, under a name. It checks no signal."""
        check_corrections("", {"person": (person := self.spelling(person))}, None)
        with self.transaction():
            for record in self.records():
                if Newcomer.of(record) == newcomer:
                    self._store(record.id, "said", dict(record.said, person=person))

    def merge(self, other: Study) -> int:
        """Copies in another study's records, but not its models. Returns how many were new."""
        from vitalband_host.study.merge import merge

        if other.folder.samefile(self.folder):
            raise VitalbandError(f"{other.folder} is this study. Name another to merge into it.")
        with self.transaction():
            before = self._training_labels()
            added = merge(self._db, self.folder, other._db, other.folder)
            self._history.note_changes(before, self._training_labels())
        return added

    def forget(self, person: str | Newcomer) -> int:
        """Erases a person's records and every model that holds them. Returns how many records."""
        from vitalband_host.study.forget import forget

        with self.transaction():
            records = self.records()
            if isinstance(person, Newcomer):
                theirs = {record.id for record in unnamed(records).get(person, ())}
                records = [replace(r, person=person.id) if r.id in theirs else r for r in records]
            name = person.id if isinstance(person, Newcomer) else self.spelling(person)
            count = forget(self._db, self.folder, records, name)
        self._db.execute("VACUUM")
        return count

    def dataset(self, kind: str) -> Dataset:
        """The records of a kind whose truth is known, for training."""
        from vitalband_host.study.training_labels import training_set

        return training_set(self.name, kind, self.records())

    def adopt(self, model: Model) -> None:
        """Makes `model` the current one of its kind, keeping its forerunners."""
        with self.transaction():
            sources = self.records(model.kind) if self.name in model.card.data else []
            used = [r.id for r in sources if r.confirmed or r.corrections or r.reference]
            self._history.adopt(model, used)

    def current(self, kind: str) -> Model | None:
        return self._history.current(kind)

    def has_model(self, kind: str, model_id: str) -> bool:
        return f"{kind}-{model_id}.json" in self._history.files(kind)

    def trained_here(self, kind: str) -> bool:
        return bool(self._history.sources(kind))

    def outdated_labels(
        self, kind: str, model_id: str | None = None
    ) -> list[tuple[TrainingLabel, TrainingLabel | None]]:
        """What a model, by default the current one, learnt that no longer holds: then and now."""
        if not (taught := self._history.taught(kind, model_id)):
            return []
        return outdated(taught, self._training_labels(), self.corrected_view().spell)

    def rollback(self, kind: str) -> Model:
        """Discards the current model, and returns the one before it, now current again."""
        with self.transaction():
            discarded = self._history.step_back(kind)
        if discarded:
            database.shred(discarded)
        model = self.current(kind)
        assert model is not None
        return model

    def _training_labels(self) -> dict[int, TrainingLabel]:
        return training_labels(self.records())

    def _store(self, record_id: int, column: str, value: dict[str, Any]) -> None:
        query = f"UPDATE records SET {column} = ? WHERE id = ?"
        self._db.execute(query, (json.dumps(value), str(record_id)))

    def _mark(self, records: Iterable[Record], mark: str) -> None:
        with self.transaction():
            for record in records:
                query = "SELECT marks FROM records WHERE id = ?"
                (marks,) = self._db.execute(query, [record.id]).fetchone()
                self._store(record.id, "marks", json.loads(marks) | {mark: True})


def hint(name: str, known: Iterable[str]) -> str:
    """What to tell a user who gave an unknown name."""
    close = similar(name, known)
    return f"Did you mean {' or '.join(close)}?" if close else "See `vitalband people`."
