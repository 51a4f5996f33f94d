"""Reads another monitor's blood pressure readings, exported by its app or typed by hand."""

import re
from dataclasses import dataclass
from pathlib import Path

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import normalise_name
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.text import cells
from vitalband_trainer.recordings.text.decoding import file_errors
from vitalband_trainer.recordings.text.sheets import quantity, read_rows

# A column gets the first role whose pattern matches its name.
_ROLES = {
    "ignored": r"\b(pulse pressure|irregular|ihb|birth|device|model|cuff|range)\b",
    "both": r"\b(sys\w* dia\w*|sbp dbp)\b|^(bp|blood pressure)( mmhg)?$",
    "sbp": r"\b(sys|sbp|s[iy]st[oó]l\w*)\b",
    "dbp": r"\b(dia|dbp|diast[oó]l\w*)\b",
    "pulse": r"\b(pul|pulse?|pulso|pouls|pr|hr|heart rate|bpm)\b",
    "zone": r"\b(time ?zone|tz)\b",
    "time": r"\b(date|time|datetime|timestamp|when|datum|zeit|uhrzeit|fecha|hora|heure)\b",
    "person": r"^(person|subject|participant|patient|user|name)( id| name)?$",
}
_SIGNAL = re.compile(r"(cuff|pressure|cuff pressure)( mmhg| kpa)?")
_NO_HEADER = "a table of readings needs a header such as time,sbp,dbp,pulse."


@dataclass(frozen=True)
class Reading:
    sbp: int
    dbp: int
    pulse: float | None
    person: str | None
    time: str  # as written, with the date
    zone: str


def is_header(row: list[str]) -> bool:
    """Whether a row heads a table of readings, and not a signal with readings beside it."""
    roles = set(map(_role, row))
    has_signal = any(_SIGNAL.fullmatch(" ".join(names.words(cell))) for cell in row)
    return ("both" in roles or roles >= {"sbp", "dbp"}) and not has_signal


def _role(name: str) -> str | None:
    text = " ".join(names.words(name))
    return next((role for role, words in _ROLES.items() if re.search(words, text)), None)


def read_readings(path: Path) -> list[Reading]:
    """A row with no pressure, such as a weighing in the same export, is left out."""
    with file_errors(path):
        header, rows = read_rows(path, is_header, _NO_HEADER)
        roles = [_role(name) for name in header]
        for role in "sbp", "dbp", "both":
            if roles.count(role) > 1:
                raise VitalbandError(f"two columns could be {role}. Give each reading a row.")
        readings = [r for line, row in rows if (r := _reading(header, roles, row, line))]
        if not readings:
            raise VitalbandError("it lists no readings. Add a row for each.")
        return readings


def _reading(
    header: list[str], roles: list[str | None], row: list[str], line: int
) -> Reading | None:
    if any(row[len(header) :]):
        raise VitalbandError(
            f"line {line} has more cells than the header. Quote any cell that holds a separator."
        )
    filled = [c for c in zip(roles, header, row, strict=False) if c[2].lower() not in cells.MISSING]
    found = {role: (name, cell) for role, name, cell in reversed(filled)}
    if "both" in found:
        name, cell = found["both"]
        found |= {
            role: (name, half) for role, half in zip(("sbp", "dbp"), cell.split("/"), strict=False)
        }
    if not found.keys() & {"sbp", "dbp"}:
        return None
    sbp, dbp = (quantity(key, *found.get(key, ("", "")), line) for key in ("sbp", "dbp"))
    if round(sbp) <= round(dbp):
        raise VitalbandError(f"line {line}: sbp is not above dbp. Are the two swapped?")
    name, cell = found.get("pulse", ("", "0"))
    pulse = None if cell == "0" else quantity("pulse", name, cell.lower().removesuffix("bpm"), line)
    person, zone = (found.get(key, ("", ""))[1] for key in ("person", "zone"))
    time = join_date_and_time([cell for role, _, cell in filled if role == "time"])
    return Reading(round(sbp), round(dbp), pulse, normalise_name(person) or None, time, zone)


def join_date_and_time(texts: list[str]) -> str:
    """Joins a date and a time of day, which may be in one cell or in two."""
    clock = next((text for text in texts if re.match(r"\d\d?:\d\d", text)), "")
    dates = sorted((text for text in texts if text != clock), key=lambda text: ":" not in text)
    if not dates or not clock:
        return [*dates, clock][0]
    return f"{re.sub(r'[ T]00:00(:00)?$', '', dates[0])} {clock}" if _is_day(dates[0]) else dates[0]


def _is_day(text: str) -> bool:
    """Whether this is a date without a time. A spreadsheet writes such a date with midnight."""
    return ":" not in text or re.search(r"[ T]00:00(:00)?$", text) is not None
