"""The study's database and files: private, and on the disk before anything returns."""

import json
import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import sync_folder

DATABASE = "study.sqlite"
VERSION = 2

_VERSION_1 = (
    """records (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        uid TEXT NOT NULL UNIQUE,
        device TEXT NOT NULL,
        said TEXT NOT NULL,
        corrections TEXT NOT NULL DEFAULT '{}'
    )""",
    "damaged (device TEXT NOT NULL, data BLOB NOT NULL, UNIQUE (device, data))",
    "forgotten (uid TEXT PRIMARY KEY)",
    """models (
        position INTEGER PRIMARY KEY AUTOINCREMENT,
        kind TEXT NOT NULL,
        file TEXT NOT NULL,
        records TEXT NOT NULL
    )""",
)
_VERSION_2 = (
    "ALTER TABLE records ADD COLUMN marks TEXT NOT NULL DEFAULT '{}'",
    "ALTER TABLE models ADD COLUMN taught TEXT NOT NULL DEFAULT '{}'",
    # Chosen spellings. A name that was given up leads to the one that replaced it.
    "CREATE TABLE names (key TEXT PRIMARY KEY, name TEXT NOT NULL)",
    # The study's own id first, then those of the studies merged into it.
    "CREATE TABLE ids (position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE)",
)


def connect(folder: Path) -> sqlite3.Connection:
    """Opens the database, making the folder and the tables if they are missing."""
    path = folder / DATABASE
    with _explained(folder):
        if not path.exists() and folder.is_dir() and _holds_others_files(folder):
            raise VitalbandError(
                f"{folder} holds other files. A study is private, so give it a folder of its own."
            )
        for private in (folder, folder / "signals", folder / "models"):
            private.mkdir(mode=0o700, parents=True, exist_ok=True)
            _restrict(private, 0o700)
        if not path.exists():
            path.touch(mode=0o600)
            sync_folder(folder.absolute().parent)
        _restrict(path, 0o600)
        database = sqlite3.connect(path, timeout=30, isolation_level=None)
    try:
        if not os.access(path, os.W_OK) or not os.access(folder, os.W_OK):
            return _read_only(database, folder)
        _prepare(database, folder)
    except VitalbandError:
        database.close()
        raise
    return database


def _holds_others_files(folder: Path) -> bool:
    ours = ("signals", "models", DATABASE)
    return any(p.name not in ours and not p.name.startswith(".DS_") for p in folder.iterdir())


def _restrict(path: Path, mode: int) -> None:
    if path.stat().st_mode & 0o077:
        path.chmod(mode)


def _prepare(database: sqlite3.Connection, folder: Path) -> None:
    with _explained(folder):
        for pragma in ("synchronous = EXTRA", "fullfsync = ON", "secure_delete = ON"):
            database.execute(f"PRAGMA {pragma}")
        (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise VitalbandError(f"{folder} was written by a newer Vitalband. Upgrade to open it.")
    if version < VERSION:
        with transaction(database, folder):
            _upgrade(database)


def _upgrade(database: sqlite3.Connection) -> None:
    # Read again under the lock, as another command may have just done it.
    if database.execute("PRAGMA user_version").fetchone() == (VERSION,):
        return
    for table in _VERSION_1:
        database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
    for statement in _VERSION_2:
        database.execute(statement)
    # From the first record, so that a backup of the old study gets the same id.
    first = database.execute("SELECT uid FROM records ORDER BY id").fetchone()
    database.execute("INSERT INTO ids (id) VALUES (?)", first or [secrets.token_hex(8)])
    # Questioning the names that a model has learnt would drop people from the next one.
    for (used,) in database.execute("SELECT records FROM models").fetchall():
        settled = [(json.dumps({"questioned": False}), number) for number in json.loads(used)]
        database.executemany("UPDATE records SET marks = ? WHERE id = ?", settled)
    database.execute(f"PRAGMA user_version = {VERSION}")


def _read_only(database: sqlite3.Connection, folder: Path) -> sqlite3.Connection:
    """A copy in memory, so that an old study on read-only storage still opens."""
    copy = sqlite3.connect(":memory:", isolation_level=None)
    with _explained(folder), closing(database):
        database.backup(copy)
    _prepare(copy, folder)
    copy.execute("PRAGMA query_only = ON")
    return copy


def signal_name(said: dict[str, Any]) -> str:
    return f"{said['uid']}.{said['kind']}"


@contextmanager
def transaction(database: sqlite3.Connection, folder: Path) -> Iterator[None]:
    """All or nothing. It also keeps other writers off the study's files."""
    if database.in_transaction:
        yield
        return
    with _explained(folder), database:
        database.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise VitalbandError(
            f"Cannot write to the study {folder}: {error}. Check the free space and "
            "permissions, and that no other command is using it."
        ) from None
    except sqlite3.DatabaseError as error:
        raise VitalbandError(
            f"The study {folder} is damaged ({error}). Restore it from a backup."
        ) from None


def shred(path: Path) -> None:
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
        file.flush()
        os.fsync(file.fileno())
    path.unlink()
