"""Finds a table's separator, header and first row of data from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import TextIO

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.text import cells, headers, preamble

SEPARATORS = ("\t", ";", "|", ",", " ")
NO_SEPARATOR = "\x1f"

_HEAD_LINES = 1000
_MAX_HEAD_LINES = 200_000


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]  # empty names where the file has none
    skip: int  # lines above the data
    above: list[str]  # those of them that may describe it


def head(text: TextIO) -> list[str]:
    lines: list[str] = []
    room, numbered = limits.MAX_LINE, 0
    while (len(lines) < _HEAD_LINES or numbered < _HEAD_LINES / 4) and (
        line := text.readline(room)
    ):
        room -= len(line)
        if not room:
            raise VitalbandError(
                f"its first lines pass the limit of {limits.MAX_LINE:,} characters. "
                "Put each sample on a line of its own."
            )
        lines.append(line.rstrip("\n").replace("\0", ""))
        # A lead may be loose for minutes before the first sample.
        numbered += len(lines) > _MAX_HEAD_LINES or re.search(r"\d", line) is not None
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


def _declared_separator(lines: list[str]) -> str | None:
    """Excel's "sep=;" line."""
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None
    return declared[1] if declared else None


def find_layout(lines: list[str], channels: int) -> Layout:
    """`channels` is how many unnamed signals would make sense side by side."""
    declared = _declared_separator(lines)
    if declared:
        lines = ["", *lines[1:]]
    separator = declared or _separator(lines)
    rows = [split(line, separator) for line in lines]
    data = [i for i, row in enumerate(rows) if row and _is_data(row)]
    if not data:
        raise VitalbandError("it holds no rows of numbers. Give a table with one sample a row.")
    # A title block may hold a date or a number too, but not in the pattern of the data's rows.
    patterns = {i: tuple(map(cells.is_value, rows[i])) for i in data}
    usual = Counter(reversed(patterns.values())).most_common(1)[0][0]
    width = len(usual)
    plain = [i for i in data if patterns[i] == usual]
    tag, count = Counter(rows[i][0] for i in plain).most_common(1)[0]
    if not usual[0] and count > 0.9 * len(plain):  # "ECG,512" is a sample, and "Gain,12" is not
        plain = [i for i in plain if rows[i][0] == tag]
    header, start = headers.find(rows, plain, width)
    labelled = bool(header) and preamble.is_fact(lines[start - 1])
    start = headers.first_sample(rows, start, plain, usual, known=any(map(names.is_known, header)))
    above = lines[:start]
    if separator == " " and len(header) > width:  # "time (s)  cuff (kPa)"
        header = re.sub(r" (?=[(\[])", "", " ".join(header)).split()
    body = [lines[i] for i in data if i >= start]
    listed = preamble.Preamble(above).names(2)
    if separator == "," and _has_decimal_comma(
        body, listed if listed and all(listed) else header, channels
    ):
        return Layout(NO_SEPARATOR, headers.described(header, above, 1, labelled), start, above)
    if len(header) == 1 < width or (labelled and len(header) < width):  # a title after all
        header = []
    if header and len(header) < width:
        raise VitalbandError(
            f"the header names {len(header)} columns but line {start + 1} has {width}. "
            "Name every column; with decimal commas, separate columns by semicolons."
        )
    if width == 1 and len(header) <= 1 and separator == " ":
        separator = NO_SEPARATOR
    example = next(rows[i] for i in reversed(data) if patterns[i] == usual)
    units = [cells.spelled(cell)[1] for cell in example]
    header = headers.described(header, above, width, labelled)
    return Layout(
        separator, headers.with_units(header, units) if any(header) else header, start, above
    )


def _is_data(row: list[str]) -> bool:
    return not row[0].startswith(("#", "%", "//")) and any(map(cells.is_value, row))


def _separator(lines: list[str]) -> str:
    sample = [line for line in lines if re.search(r"\d", line)][-50:]
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in sample]
        if separator == " " and any(re.search(r"\d:\d\d", line) for line in sample):
            break
        if separator == "," and all(re.search(r"\d +[-+\d]", s) and ":" not in s for s in sample):
            continue  # decimal commas between spaces
        marked = sum(separator in line.strip(" ") for line in sample)
        if separator == " " and all(
            cells.is_value(row[0]) and names.is_unit(row[-1]) for row in rows[-3:]
        ):
            break  # "12.5 kPa"
        if marked > len(sample) / 2 and any(map(_is_data, filter(None, rows))):
            return separator
    return NO_SEPARATOR


def _has_decimal_comma(body: list[str], header: list[str], channels: int) -> bool:
    """Whether "0,25" is one number rather than two columns."""
    if len(header) > 1 or not all(
        re.fullmatch(r"\s*[-+−]?[\d.]+(,[\deE+-]+)?\s*", s) for s in body
    ):
        return False
    firsts = [line.split(",")[0] for line in body]
    if len(set(firsts)) == len(firsts):  # a time column never repeats
        return False
    # Decimals that run through many whole numbers begin with a zero now and then.
    seconds = {line.partition(",")[2].strip() for line in body}
    whole = not any(re.match(r"0\d", second) for second in seconds)
    return not (whole and len(set(firsts)) > 4 and len(seconds) > 20) and (
        bool(header) or channels == 1
    )
