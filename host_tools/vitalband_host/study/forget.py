"""Erases a person from a study."""

import json
import re
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vitalband_host.study import database
from vitalband_host.study.corrections import NAME_FIELDS
from vitalband_host.study.origins import as_marks
from vitalband_host.study.record import Record
from vitalband_trainer.common.names import name_key
from vitalband_trainer.datasets import cache


def forget(db: sqlite3.Connection, folder: Path, records: list[Record], person: str) -> int:
    """Files go first and rows last, so that running it again finishes an interrupted run."""
    keys = _keys(db, person)
    db.execute("DELETE FROM names WHERE name = ?", [person])
    theirs = {record.id for record in records if record.person == person}
    for record in records:
        if record.id in theirs:
            db.execute("DELETE FROM records WHERE id = ?", [record.id])
            db.execute("INSERT INTO forgotten VALUES (?)", [record.uid])
        else:
            note = {"note": _redacted(record.note, keys)} if record.note else {}
            kept = _without(record.said, keys), record.corrections | note, as_marks(record.origin)
            query = "UPDATE records SET said = ?, corrections = ?, marks = ? WHERE id = ?"
            db.execute(query, (*map(json.dumps, kept), record.id))

    for file, used, taught in db.execute("SELECT file, records, taught FROM models").fetchall():
        learnt = theirs.intersection(json.loads(used)) or _holds(json.loads(taught), keys)
        if learnt or _names(folder / "models" / file, keys):
            db.execute("DELETE FROM models WHERE file = ?", [file])

    for row, data in db.execute("SELECT rowid, data FROM damaged").fetchall():
        if _quotes(data, keys):
            db.execute("DELETE FROM damaged WHERE rowid = ?", [row])

    # Whatever no row claims goes, which includes files left by an interrupted pull.
    signals = {r.signal for r in records if r.id not in theirs}
    for path in set((folder / "signals").iterdir()) - signals:
        cache.forget(path)
        database.shred(path)
    models = {folder / "models" / file for (file,) in db.execute("SELECT file FROM models")}
    for path in set((folder / "models").iterdir()) - models:
        database.shred(path)
    (folder / "report.html").unlink(missing_ok=True)
    return len(theirs)


def mentions(db: sqlite3.Connection, folder: Path, records: list[Record], person: str) -> bool:
    keys = _keys(db, person)
    damaged = db.execute("SELECT data FROM damaged").fetchall()
    return (
        any(r.person == person or _without(r.said, keys) != r.said for r in records)
        or any(_names(model, keys) for model in (folder / "models").iterdir())
        or any(_quotes(data, keys) for (data,) in damaged)
    )


def _keys(db: sqlite3.Connection, person: str) -> set[str]:
    """Their name's, and their former names'."""
    former = db.execute("SELECT key FROM names WHERE name = ?", [person])
    return {name_key(person), *(key for (key,) in former)}


def _without(said: Mapping[str, Any], keys: set[str]) -> dict[str, Any]:
    """Someone else's record may name them, as the nearest match or as a corrected mistake."""
    return {
        field: _without(value, keys)
        if isinstance(value, dict)
        else (None if field in NAME_FIELDS and name_key(str(value or "")) in keys else value)
        for field, value in said.items()
    }


def _redacted(note: str, keys: set[str]) -> str:
    """A note that names them goes whole, as it may say more about them."""
    named = any(re.search(rf"(?<!\w){re.escape(key)}(?!\w)", name_key(note)) for key in keys)
    return "" if named else note


def _quotes(damaged: bytes, keys: set[str]) -> bool:
    """Whether what is left of some JSON has the name as a string."""
    escapes = r'(?:\\u[0-9a-fA-F]{4}|\\["\\])+'
    text = re.sub(escapes, lambda m: json.loads(f'"{m[0]}"'), damaged.decode(errors="replace"))
    return any(f'"{key}"' in name_key(text) for key in keys)


def _names(model: Path, keys: set[str]) -> bool:
    """Whether a model's constants or card hold the name. One that is unreadable may."""
    try:
        return _holds(json.loads(model.read_bytes()), keys)
    except (OSError, ValueError):
        return True


def _holds(value: Any, keys: set[str]) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(_holds(item, keys) for item in value)
    return isinstance(value, str) and name_key(value) in keys
