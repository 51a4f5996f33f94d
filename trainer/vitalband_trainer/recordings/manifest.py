"""A manifest: a table that lists recordings and what is known about each."""

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings import cells, layout, names
from vitalband_trainer.recordings.text import naming, open_text
from vitalband_trainer.recordings.types import Entry

_MAX_CHARACTERS = 64 * 2**20
_COLUMNS = {
    "file": ("file", "filename", "file_name", "path"),
    "person": ("person", "subject", "participant"),
    "visit": ("visit", "session"),
    "sbp": ("sbp", "systolic", "sys"),
    "dbp": ("dbp", "diastolic", "dia"),
    "label": ("label",),
    "rate": ("rate", "fs", "sample_rate", "sampling_rate"),
}
_HERTZ = {"hz": 1.0, "khz": 1000.0}
_RANGES = {"sbp": (40, 300), "dbp": (20, 200), "rate": (1, 100_000)}


def read_manifest(path: Path) -> list[Entry]:
    with naming(path):
        with open_text(path) as file:
            text = file.read(_MAX_CHARACTERS)
            if file.read(1):
                raise VitalbandError("at over 64 MB, this is no manifest. Check the name.")
        header, rows = _rows(text)
        entries = [_entry(path.absolute().parent, header, row, line) for line, row in rows]
        if not entries:
            raise VitalbandError("it lists no recordings. Add a row for each.")
        _check_repeats(entries)
        return entries


def _key(name: str) -> str:
    """ "Systolic (mmHg)" gives sbp; an unknown name is kept, in lower case."""
    parts = names.words(name)
    bare = "_".join(p for p in parts if not (names.is_unit(p) or p in _HERTZ or p == "id"))
    return next((key for key, known in _COLUMNS.items() if bare in known), "_".join(parts))


def _rows(text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header, and each row with its line number."""
    lines = text.split("\n", 200)[:200]
    candidates = [
        (len(row), -at, separator)
        for at, line in enumerate(lines)
        for separator in (*layout.SEPARATORS[:-1], layout.NO_SEPARATOR)
        if "file" in map(_key, row := layout.split(line, separator))
    ]
    if not candidates:
        raise VitalbandError(
            "a manifest needs a header with the column 'file', such as file,person,sbp,dbp."
        )
    _, above, separator = max(candidates, key=lambda candidate: candidate[:2])
    header = layout.split(lines[-above], separator)
    keys = [_key(name) for name in header]
    for key in _COLUMNS:
        if keys.count(key) > 1:
            raise VitalbandError(f"two columns could be {key}. Rename or remove one.")
    if len(header) == 1:
        separator = layout.declared_separator(lines) or ","
    body = io.StringIO("".join(text.split("\n", 1 - above)[1 - above :]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=False)
    rows = []
    try:
        for row in reader:
            row = [unicodedata.normalize("NFC", cell).strip().strip("\0\x1a") for cell in row]
            if any(row) and not row[0].startswith("# ") and row[: len(header)] != header:
                rows.append((reader.line_num + 1 - above, row))
    except csv.Error as error:
        raise VitalbandError(
            f"line {reader.line_num + 1 - above}: {error}. Check its quotes."
        ) from None
    return header, rows


def _entry(folder: Path, header: list[str], row: list[str], line: int) -> Entry:
    if any(row[len(header) :]):
        raise VitalbandError(
            f"line {line} has more cells than the header. Quote any cell that holds a separator."
        )
    known: dict[str, Any] = {}
    extra: dict[str, Any] = {}
    for name, cell in zip(header, row, strict=False):
        key = _key(name)
        if not cell or (key not in ("file", "person") and cell.lower() in cells.MISSING):
            continue
        if key in _RANGES:
            known[key] = _quantity(key, name, cell, line)
        elif key in _COLUMNS:
            known[key] = cell
        elif key:
            number = _number(cell)
            extra[key] = cell if number is None else number
    if "file" not in known:
        raise VitalbandError(f"line {line} names no file. Fill it in, or remove the row.")
    if known.get("sbp", 300) <= known.get("dbp", 0):
        raise VitalbandError(f"line {line}: sbp is not above dbp. Are the two swapped?")
    if "label" in known:
        known["label"] = known["label"].lower()
    return Entry(_locate(folder, known.pop("file")), extra=extra, **known)


def _number(cell: str) -> float | None:
    tidy = cell.replace(",", ".").replace("−", "-").lstrip("'")
    return float(tidy) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", tidy) else None


def _quantity(key: str, name: str, cell: str, line: int) -> float:
    """A pressure in mmHg or a rate in Hz, with its unit from the cell or the header."""
    digits, unit = re.findall(r"^(.*?)([a-zA-Z ]*)$", cell, re.DOTALL)[0]
    digits = re.sub(r"\s", "", digits)
    value = _number(digits)
    units = names.words(unit)
    if value is None or not all(names.is_unit(word) or word in _HERTZ for word in units):
        raise VitalbandError(f"line {line}: {key} is {cell!r}. Write a number, or nothing.")
    if key == "rate":
        scale = next((_HERTZ[word] for word in units + names.words(name) if word in _HERTZ), 1.0)
        if scale == 1 and re.fullmatch(r"[1-9][.,]\d{3}", digits):  # no signal of ours is so slow
            scale = 1000
    else:
        scale = names.mmhg_per_unit(unit.strip() or name)
    low, high = _RANGES[key]
    if not low <= value * scale <= high:
        raise VitalbandError(
            f"line {line}: {key} is {cell!r}, outside {low} to {high} "
            f"{'Hz' if key == 'rate' else 'mmHg'}. Mend it, or put its unit in the header."
        )
    return round(value * scale, 6)


def _locate(folder: Path, name: str) -> Path:
    """Forgives what Windows and macOS forgive: backslashes, letter case and Unicode form."""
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


def _check_repeats(entries: list[Entry]) -> None:
    """A repeat would be tested on itself; "Ann" and "ann" would be split as two people."""
    paths: set[Path] = set()
    people: dict[str, str] = {}
    for entry in entries:
        if entry.path in paths:
            raise VitalbandError(f"{entry.path.name} is listed twice. Remove one of its rows.")
        paths.add(entry.path)
        name = entry.person or ""
        if (first := people.setdefault(name.casefold(), name)) != name:
            raise VitalbandError(f"are {first!r} and {name!r} one person? Spell the name one way.")
