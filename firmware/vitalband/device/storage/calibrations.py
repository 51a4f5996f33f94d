"""Each person's pairs of pulse and cuff reading, oldest first.

A person has a file of their own, so only one person's pairs are ever in memory.
"""

import os
from binascii import hexlify
from hashlib import sha256

from vitalband import MAX_CALIBRATION_POINTS
from vitalband.device.storage import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.record import StoredCalibrationPoint

_FOLDER = "pairs"
_VERSION = 1  # of the outline: raise it when the features change
_RELEASED = "notes"  # firmware 0.1.0 kept everyone's single calibration in this document


def people() -> "list[str]":
    _migrate()
    names = os.listdir(_FOLDER) if documents.exists(_FOLDER) else []
    found = []
    for name in sorted(names):
        path = _FOLDER + "/" + name
        person = documents.read(path).get("person")
        if person and path == _path(person):
            found.append(person)
        else:  # damaged, or left by a power cut: it must not outlive a person who is forgotten
            documents.remove(path)
    return found


def read(person: str) -> "list[StoredCalibrationPoint]":
    _migrate()
    return _read(person)


def write(person: str, pairs: "list[StoredCalibrationPoint]") -> None:
    """Keeps the newest. With none, the file goes."""
    if not pairs:
        documents.remove(_path(person))
        return
    if not documents.exists(_FOLDER):
        os.mkdir(_FOLDER)
    document = {"person": person, "version": _VERSION, "pairs": pairs[-MAX_CALIBRATION_POINTS:]}
    documents.write(_path(person), document)


def join(person: str, more: "list[StoredCalibrationPoint]") -> None:
    """Adds pairs in order of time. Repeating it after a power cut adds nothing."""
    own = _read(person)
    pairs = own + [pair for pair in more if pair not in own]
    order = sorted([(pair["time"] or 0, at) for at, pair in enumerate(pairs)])
    write(person, [pairs[at] for _, at in order] if own else pairs)


def _path(person: str) -> str:
    """A name may hold any character."""
    return _FOLDER + "/" + hexlify(sha256(person.encode()).digest()[:8]).decode()


def _read(person: str) -> "list[StoredCalibrationPoint]":
    stored = documents.read(_path(person))
    return stored["pairs"] if stored.get("version") == _VERSION else []


def _migrate() -> None:
    if documents.exists(_RELEASED):
        for person, notes in documents.read(_RELEASED).items():
            if notes.get("ppg", {}).pop("version", None) == _VERSION:
                join(person, [notes["ppg"]])
        documents.remove(_RELEASED)
