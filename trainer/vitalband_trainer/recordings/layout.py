"""Finds a table's separator, header and first row of data from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import TextIO

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings import cells, limits, names

SEPARATORS = ("\t", ";", "|", ",", " ")
NO_SEPARATOR = "\x1f"

_HEAD_LINES = 1000


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]  # empty names where the file has none
    skip: int  # lines above the data


def head(text: TextIO) -> list[str]:
    lines: list[str] = []
    room = limits.MAX_LINE
    while len(lines) < _HEAD_LINES and (line := text.readline(room)):
        room -= len(line)
        if not room:
            raise VitalbandError(
                f"its first lines pass the limit of {limits.MAX_LINE:,} characters. "
                "Put each sample on a line of its own."
            )
        lines.append(line.rstrip("\n"))
    text.seek(0)
    return lines


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if separator == " ":
        line = " ".join(line.split())
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # one endless cell
        row = [line]
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def declared_separator(lines: list[str]) -> str | None:
    """Excel's "sep=;" line."""
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None
    return declared[1] if declared else None


def find_layout(lines: list[str], channels: int) -> Layout:
    """`channels` is how many unnamed signals would make sense side by side."""
    declared = declared_separator(lines)
    if declared:
        lines = ["", *lines[1:]]
    separator = declared or _separator(lines)
    rows = [split(line, separator) for line in lines]
    filled = [i for i, row in enumerate(rows) if row]
    data = [i for i in filled if _is_data(rows[i])]
    if not data:
        raise VitalbandError("it holds no rows of numbers. Give a table with one sample a row.")
    # A title block may hold a date or a number too, so data starts below the last header.
    headers = [i for i in filled if i < data[-1] and not any(map(cells.is_value, rows[i]))]
    width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
    start = next(i for i in data if _starts_data(i, rows, headers, width))
    header = _header([rows[i] for i in headers if i < start], width)
    if separator == " " and len(header) > width:  # "time (s)  cuff (kPa)"
        header = re.sub(r" (?=[(\[])", "", " ".join(header)).split()
    body = [lines[i] for i in data if i >= start]
    if separator == "," and _has_decimal_comma(body, header, channels):
        return Layout(NO_SEPARATOR, header or [""], start)
    if header and len(header) < width:
        raise VitalbandError(
            f"the header names {len(header)} columns but line {start + 1} has {width}. "
            "Name every column; with decimal commas, separate columns by semicolons."
        )
    if width == 1 and len(header) <= 1 and separator == " ":
        separator = NO_SEPARATOR
    return Layout(separator, header or [""] * width, start)


def _is_data(row: list[str]) -> bool:
    return not row[0].startswith("#") and any(map(cells.is_value, row))


def _starts_data(at: int, rows: list[list[str]], headers: list[int], width: int) -> bool:
    above = any(i < at and any(map(names.is_known, rows[i])) for i in headers)
    below = any(at < i < at + 50 and any(map(names.is_known, rows[i])) for i in headers)
    following = [row for row in rows[at + 1 : at + 50] if row and _is_data(row)][-1:] or [rows[at]]
    alike = list(map(cells.is_value, rows[at])) == list(map(cells.is_value, following[0]))
    if above and (alike or cells.is_value(rows[at][0]) or not rows[at][0]):
        return len(rows[at]) >= width or not below
    return not following[0] or (alike and not (below and at < 50)) or following == [rows[at]]


def _separator(lines: list[str]) -> str:
    sample = [line for line in lines if re.search(r"\d", line)][-50:]
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in sample]
        if separator == " " and any(re.search(r"\d:\d\d", line) for line in sample):
            break
        if separator == "," and all(re.search(r"\d +[-+\d]", s) and ":" not in s for s in sample):
            continue  # decimal commas between spaces
        marked = sum(separator in line.strip(" ") for line in sample)
        if marked > len(sample) / 2 and any(map(_is_data, filter(None, rows))):
            return separator
    return NO_SEPARATOR


def _header(candidates: list[list[str]], width: int) -> list[str]:
    """The last row of names above the data, joined with a row of units if one follows it."""
    rows = [[row[0].lstrip("#% "), *row[1:]] for row in candidates]
    rows = [row[1:] if len(row) > width and not row[0] else row for row in rows]
    if len(rows) > 1 and len(rows[-2]) >= width and _is_units(rows[-1], rows[-2]):
        units = rows[-1] + [""] * len(rows[-2])
        return [f"{name} {unit}".strip() for name, unit in zip(rows[-2], units, strict=False)]
    known = [row for row in rows if any(map(names.is_known, row))]
    fitting = [row for row in known if len(row) >= width] or [r for r in rows if len(r) == width]
    return (fitting or known or [[]])[-1]


def _is_units(row: list[str], above: list[str]) -> bool:
    return any(cell and names.is_unit(cell) for cell in row) and any(map(names.is_known, above))


def _has_decimal_comma(body: list[str], header: list[str], channels: int) -> bool:
    """Whether "0,25" is one number rather than two columns."""
    if len(header) > 1 or not all(
        re.fullmatch(r"\s*[-+−]?[\d.]+(,[\deE+-]+)?\s*", s) for s in body
    ):
        return False
    if header:
        return True
    firsts = [line.split(",")[0] for line in body]
    return channels == 1 and len(set(firsts)) < len(firsts)  # a time column never repeats
