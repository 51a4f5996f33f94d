"""A manifest: a table that lists recordings and what is known about each."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key, normalise_name, similar_names
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.text import cells
from vitalband_trainer.recordings.text.decoding import file_errors
from vitalband_trainer.recordings.text.sheets import number_and_unit, quantity, read_rows, warn
from vitalband_trainer.recordings.types import Entry

_NO_HEADER = "a manifest needs a header with the column 'file', such as file,person,sbp,dbp."
_NEIGHBOURS_COMPARED = 30
_MAX_WARNINGS = 10
_COLUMNS = {
    "file": ("file", "filename", "file_name", "path"),
    "person": ("person", "subject", "participant"),
    "visit": ("visit", "session"),
    "sbp": ("sbp", "systolic", "sys"),
    "dbp": ("dbp", "diastolic", "dia"),
    "label": ("label",),
    "channel": ("channel",),
    "contacts": ("contacts",),
    "rate": ("rate", "fs", "sample_rate", "sampling_rate"),
}


def read_manifest(path: Path) -> list[Entry]:
    with file_errors(path):
        header, rows = read_rows(path, is_header, _NO_HEADER)
        for key in _COLUMNS:
            if [_column_key(name) for name in header].count(key) > 1:
                raise VitalbandError(f"two columns could be {key}. Rename or remove one.")
        entries = [_entry(path.absolute().parent, header, row, line) for line, row in rows]
        if not entries:
            raise VitalbandError("it lists no recordings. Add a row for each.")
        entries = _without_repeats(_with_one_spelling(entries))
    for warning in _similar_name_warnings(entries):
        warn(path, warning)
    return entries


def is_header(row: list[str]) -> bool:
    return "file" in map(_column_key, row)


def _column_key(name: str) -> str:
    """A column's standard name: "Systolic (mmHg)" gives sbp. Others are put in lower case."""
    parts = names.words(name)
    bare = "_".join(p for p in parts if not names.is_unit(p) and p != "id")
    return next((key for key, known in _COLUMNS.items() if bare in known), "_".join(parts))


def _entry(folder: Path, header: list[str], row: list[str], line: int) -> Entry:
    if any(row[len(header) :]):
        raise VitalbandError(
            f"line {line} has more cells than the header. Quote any cell that holds a separator."
        )
    known: dict[str, Any] = {}
    extra: dict[str, str | float] = {}
    for name, cell in zip(header, row, strict=False):
        key = _column_key(name)
        if not cell or (key not in ("file", "person") and cell.lower() in cells.MISSING):
            continue
        if key in ("sbp", "dbp", "rate"):
            known[key] = quantity(key, name, cell, line)
        elif key in _COLUMNS:
            known[key] = (normalise_name(cell) or None) if key == "person" else cell
        elif key:
            number, unit = number_and_unit(cell)
            extra[key] = cell if number is None or unit else number
    if "file" not in known:
        raise VitalbandError(f"line {line} names no file. Fill it in, or remove the row.")
    if known.get("sbp", 300) <= known.get("dbp", 0):
        raise VitalbandError(f"line {line}: sbp is not above dbp. Are the two swapped?")
    for key in known.keys() & {"label", "contacts"}:
        known[key] = known[key].lower()
    return Entry(_locate(folder, known.pop("file")), extra=extra, **known)


def _locate(folder: Path, name: str) -> Path:
    """Finds a file despite backslashes, or another letter case or Unicode form in its name."""
    path = folder / name.replace("\\", "/")
    if path.exists() or not path.parent.is_dir() or path.with_name(f"{path.name}.hea").exists():
        return path
    wanted = path.name.casefold()
    alike = [
        other
        for other in path.parent.iterdir()
        if unicodedata.normalize("NFC", other.name).casefold() == wanted
    ]
    return alike[0] if len(alike) == 1 else path


def _without_repeats(entries: list[Entry]) -> list[Entry]:
    """A recording that is listed twice could be in both the training and the test data."""
    unique: dict[Path, Entry] = {}
    for entry in entries:
        if unique.setdefault(entry.path, entry) != entry:
            raise VitalbandError(f"two rows disagree about {entry.path.name}. Remove one.")
    return list(unique.values())


def _with_one_spelling(entries: list[Entry]) -> list[Entry]:
    """P01 and p01 are one person, who must not be in both the training and the test data."""
    spellings = Counter(entry.person for entry in entries if entry.person)
    usual = {name_key(name): name for name, _ in reversed(spellings.most_common())}
    return [replace(e, person=usual[name_key(e.person)]) if e.person else e for e in entries]


def _similar_name_warnings(entries: list[Entry]) -> list[str]:
    """Compares each name with its neighbours in sorted order: in a small study, with all."""
    people = list(dict.fromkeys(entry.person for entry in entries if entry.person))
    people.sort(
        key=lambda name: ([n.lstrip("0") for n in re.findall(r"\d+", name)], name_key(name))
    )
    return [
        f"{other!r} and {name!r} count as two people. If they are one, spell them the same."
        for at, name in enumerate(people)
        for other in similar_names(name, people[max(0, at - _NEIGHBOURS_COMPARED) : at])
    ][:_MAX_WARNINGS]
