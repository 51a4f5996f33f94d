"""Erases a person from a study: their records, their name elsewhere, and the models they are in.

A person is searched for by `keys`: the `name_key` of their name and of each of their former names.
"""

import json
import re
import sqlite3
from collections.abc import Container, Mapping
from pathlib import Path

from vitalband_host.study import database
from vitalband_host.study.erasures import Erasures
from vitalband_host.study.model_history import ModelHistory
from vitalband_host.study.new_wearers import NewWearer
from vitalband_host.study.origins import as_annotations
from vitalband_host.study.record import NAME_FIELDS, Record
from vitalband_host.study.training_labels import parse_labels
from vitalband_trainer.common.names import name_key
from vitalband_trainer.datasets import cache


def forget(db: sqlite3.Connection, folder: Path, records: list[Record], person: str) -> int:
    """Returns how many records were erased. Call it inside the study's transaction.

    The files are erased before the rows are committed, so a second run finishes an interrupted one.
    """
    keys = _name_keys(db, person)
    db.execute("DELETE FROM names WHERE name = ?", [person])
    erased_ids = {record.id for record in records if record.person == person}
    for record in records:
        if record.id in erased_ids:
            db.execute("DELETE FROM records WHERE id = ?", [record.id])
            db.execute("INSERT INTO forgotten VALUES (?)", [record.uid])
        else:
            _redact(db, record, keys)

    history = ModelHistory(db, folder)
    erased_models = set()
    rows = db.execute("SELECT file, records, taught FROM models").fetchall()
    for file, source_ids, original_labels in rows:
        # A record that has since been given to someone else was theirs when the model was trained.
        trained_as = [label.person for label in parse_labels(original_labels).values()]
        trained_on_them = erased_ids & set(json.loads(source_ids)) or _has_name(trained_as, keys)
        if trained_on_them or _model_has_name(history, folder / "models" / file, keys):
            db.execute("DELETE FROM models WHERE file = ?", [file])
            erased_models.add(file)

    for row, data in db.execute("SELECT rowid, data FROM damaged").fetchall():
        if damaged_has_name(data, keys):
            db.execute("DELETE FROM damaged WHERE rowid = ?", [row])

    # A device that has not learnt their name still knows them by their id as a new wearer.
    as_new = [NewWearer.of(record) for record in records if record.origin.person == person]
    wearer_ids = {wearer.id for wearer in as_new if wearer}
    Erasures(db, folder).add(keys | wearer_ids, erased_models, {r.device for r in records})

    _erase_unused_files(db, folder, [record for record in records if record.id not in erased_ids])
    return len(erased_ids)


def mentions(db: sqlite3.Connection, folder: Path, records: list[Record], person: str) -> bool:
    """Whether any record, damaged record or model holds the person's name."""
    keys = _name_keys(db, person)
    history = ModelHistory(db, folder)
    damaged = db.execute("SELECT data FROM damaged").fetchall()
    return (
        any(r.person == person or without_name(r.said, keys) != r.said for r in records)
        or any(_model_has_name(history, path, keys) for path in (folder / "models").iterdir())
        or any(damaged_has_name(data, keys) for (data,) in damaged)
    )


def _name_keys(db: sqlite3.Connection, person: str) -> set[str]:
    former = db.execute("SELECT key FROM names WHERE name = ?", [person])
    return {name_key(person), *(key for (key,) in former)}


def _redact(db: sqlite3.Connection, record: Record, keys: set[str]) -> None:
    """Someone else's record may name them: as the nearest match, by mistake, or in a note."""
    corrections = record.corrections.copy()
    if record.note and _note_has_name(record.note, keys):
        corrections["note"] = ""  # all of it, as it may say more about them
    columns = without_name(record.said, keys), corrections, as_annotations(record.origin)
    query = "UPDATE records SET said = ?, corrections = ?, marks = ? WHERE id = ?"
    db.execute(query, (*map(json.dumps, columns), record.id))


def _erase_unused_files(db: sqlite3.Connection, folder: Path, kept: list[Record]) -> None:
    """Erases every file that no row refers to, including any left by an interrupted pull."""
    for path in set((folder / "signals").iterdir()) - {record.signal for record in kept}:
        cache.forget(path)
        database.shred(path)
    models = {folder / "models" / file for (file,) in db.execute("SELECT file FROM models")}
    for path in set((folder / "models").iterdir()) - models:
        database.shred(path)
    (folder / "report.html").unlink(missing_ok=True)


def without_name(fields: Mapping[str, object], keys: Container[str]) -> dict[str, object]:
    redacted = dict(fields)
    for field, value in fields.items():
        if isinstance(value, dict):
            redacted[field] = without_name(value, keys)
        elif field in NAME_FIELDS and name_key(str(value or "")) in keys:
            redacted[field] = None
    return redacted


def _note_has_name(note: str, keys: set[str]) -> bool:
    return any(re.search(rf"(?<!\w){re.escape(key)}(?!\w)", name_key(note)) for key in keys)


def damaged_has_name(damaged: bytes, keys: Container[str]) -> bool:
    """Whether the remains of a JSON record hold the name as a string, once escapes are decoded."""
    # Damage may have taken a quotation mark, so any of them may be the start of a string.
    strings = re.findall(r'(?="((?:[^"\\]|\\.)+)")', damaged.decode(errors="replace"))
    escapes = r'(?:\\u[0-9a-fA-F]{4}|\\["\\])+'
    decoded = (re.sub(escapes, lambda m: json.loads(f'"{m[0]}"'), text) for text in strings)
    return any(name_key(text) in keys for text in decoded)


def _model_has_name(history: ModelHistory, path: Path, keys: set[str]) -> bool:
    """A model that cannot be read may hold the name, so the answer for it is True."""
    try:
        model = json.loads(path.read_bytes())
        if history.trained_elsewhere(path.name):
            # Its card cannot name the study's people, but may hold a word that equals a name.
            return _has_name(model["constants"].get("people"), keys)
    except (OSError, ValueError, KeyError, TypeError):
        return True
    return _has_name(model, keys)  # anywhere, as the card's tables and plots name people too


def _has_name(value: object, keys: set[str]) -> bool:
    """Whether any string in this JSON value is the name."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(_has_name(item, keys) for item in value)
    return isinstance(value, str) and name_key(value) in keys
