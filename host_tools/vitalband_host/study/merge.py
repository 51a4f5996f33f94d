"""Copies one study's records into another."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from vitalband_host.study.corrections import NAME_FIELDS, CorrectedView
from vitalband_host.study.origins import as_marks
from vitalband_host.study.record import Record
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.names import name_key


def merge(
    db: sqlite3.Connection, folder: Path, source: sqlite3.Connection, source_folder: Path
) -> int:
    """Returns how many records were new. Whatever either study has forgotten is not copied."""
    ours, theirs = CorrectedView(db, folder), CorrectedView(source, source_folder)
    forgotten = {uid for (uid,) in db.execute("SELECT uid FROM forgotten")}
    added = 0
    for record in theirs.records():
        if record.uid in forgotten:
            continue
        here = ours.get(record.uid)
        if record.signal and not (here and here.signal):
            write_atomically(folder / "signals" / record.signal.name, record.signal.read_bytes())
        said, corrections = _renamed(record)
        if here:
            query = "UPDATE records SET corrections = ? WHERE id = ?"
            db.execute(query, (json.dumps(corrections | here.corrections), here.id))
        else:
            stored = map(json.dumps, (said, corrections, as_marks(record.origin)))
            query = "INSERT INTO records (uid, device, said, corrections, marks) VALUES (?,?,?,?,?)"
            db.execute(query, (record.uid, record.device, *stored))
            added += 1

    for (uid,) in source.execute("SELECT uid FROM forgotten").fetchall():
        if not ours.get(uid):
            db.execute("INSERT OR IGNORE INTO forgotten VALUES (?)", [uid])
    damaged = source.execute("SELECT device, data FROM damaged").fetchall()
    db.executemany("INSERT OR IGNORE INTO damaged VALUES (?, ?)", damaged)

    taken = {name_key(record.person) for record in ours.records() if record.person}
    taken.update(key for (key,) in db.execute("SELECT key FROM names"))
    names = source.execute("SELECT key, name FROM names").fetchall()
    clashes = [key for key, name in names if key in taken and ours.spell(key) != ours.spell(name)]
    free = [(key, ours.spell(name)) for key, name in names if key not in taken]
    db.executemany("INSERT INTO names VALUES (?, ?)", free)
    if not clashes:  # or its devices might still use a name that means someone else here
        ids = source.execute("SELECT id FROM ids").fetchall()
        db.executemany("INSERT OR IGNORE INTO ids (id) VALUES (?)", ids)
    return added


def _renamed(record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
    """Under today's names, as a name given up in one study may be someone else's in the other."""
    names = {key: record.result[key] for key in NAME_FIELDS if key in record.result}
    said = dict(record.said) | {
        "person": record.origin.person,
        "result": record.said["result"] | names,
    }
    named = {"person": record.person} if record.corrections.get("person") else {}
    return said, record.corrections | named
