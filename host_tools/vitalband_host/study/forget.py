"""Erases a person from a study."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from vitalband_host.study import storage
from vitalband_host.study.record import Record
from vitalband_trainer import cache
from vitalband_trainer.errors import VitalbandError

_NAME_FIELDS = ("person", "nearest")


def forget(db: sqlite3.Connection, folder: Path, records: list[Record], person: str) -> int:
    """Files go first and rows last, so that running it again finishes an interrupted run."""
    name = person.strip().casefold()
    if not name:
        raise VitalbandError("Name the person to forget.")
    theirs = {r.id for r in records if (r.person or "").casefold() == name}
    for record in records:
        if record.id in theirs:
            db.execute("DELETE FROM records WHERE id = ?", [record.id])
            db.execute("INSERT INTO forgotten VALUES (?)", [record.said["uid"]])
        elif (said := _without(record.said, name)) != record.said:
            db.execute("UPDATE records SET said = ? WHERE id = ?", (json.dumps(said), record.id))

    for file, used in db.execute("SELECT file, records FROM models").fetchall():
        if theirs.intersection(json.loads(used)) or _names(folder / "models" / file, name):
            db.execute("DELETE FROM models WHERE file = ?", [file])

    for row, data in db.execute("SELECT rowid, data FROM damaged").fetchall():
        text = data.decode(errors="replace").casefold()
        if f'"{name}"' in text or json.dumps(person.strip()).casefold() in text:
            db.execute("DELETE FROM damaged WHERE rowid = ?", [row])

    # Whatever no row claims goes, which includes files left by an interrupted pull.
    signals = {r.signal for r in records if r.id not in theirs}
    for path in set((folder / "signals").iterdir()) - signals:
        cache.forget(path)
        storage.shred(path)
    models = {folder / "models" / file for (file,) in db.execute("SELECT file FROM models")}
    for path in set((folder / "models").iterdir()) - models:
        storage.shred(path)
    (folder / "report.html").unlink(missing_ok=True)
    return len(theirs)


def _without(said: dict[str, Any], name: str) -> dict[str, Any]:
    """Someone else's record may name them, as the nearest match or as a corrected mistake."""
    return {
        key: _without(value, name)
        if isinstance(value, dict)
        else (None if key in _NAME_FIELDS and str(value).casefold() == name else value)
        for key, value in said.items()
    }


def _names(model: Path, name: str) -> bool:
    """Whether a model's constants or card hold the name. One that is unreadable may."""
    try:
        return _holds(json.loads(model.read_bytes()), name)
    except (OSError, ValueError):
        return True


def _holds(value: Any, name: str) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(_holds(item, name) for item in value)
    return isinstance(value, str) and value.casefold() == name
