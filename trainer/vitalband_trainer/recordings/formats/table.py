"""Recordings saved as tables: CSV and its relatives, gzipped or not, and xlsx."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.assemble import Loaded, Table
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.channels.columns import Column
from vitalband_trainer.recordings.formats import serial_log, vendors
from vitalband_trainer.recordings.text import cells, layout
from vitalband_trainer.recordings.text.decoding import Metered
from vitalband_trainer.recordings.text.preamble import Preamble
from vitalband_trainer.recordings.types import Floats

_CHUNK_ROWS = 500_000
_MAX_LYING_ROWS = 16  # signals saved as rows, each far longer than there are rows
_MESSAGE = re.compile(r"[^\W\d]{2}.*[ :=]\S")


def read_table(text: TextIO, kind: str) -> Table:
    lines = layout.head(text)
    shape = vendors.biopac(lines)
    if not shape and serial_log.is_log(lines):
        return serial_log.read_log(lines, text)
    channels = 2 if kind == "gait" else 1
    shape = shape or layout.find_layout(lines, channels)
    shape = vendors.empatica(lines, shape) or shape
    preamble = Preamble(shape.above)
    rows = [layout.split(line, shape.separator) for line in lines[shape.skip :] if line]
    if _lies_in_rows(rows, shape):
        lines = [";".join(row) + ";" for row in zip_longest(*rows, fillvalue="")]
        text, lines = io.StringIO("\n".join([*lines, ""])), lines[:1000]
        shape = layout.find_layout(lines, channels)
        rows = [layout.split(line, shape.separator) for line in lines[shape.skip :]]
    limits.check_columns(len(shape.header))
    rows = rows[:-1] if len(rows) > 3 else rows  # the last may be cut
    stream = _stream(rows, kind)
    rows = [row for row in rows if not stream or row[stream.at :][:1] == [stream.tag]]
    heads = [[row[at] if at < len(row) else "" for row in rows] for at in range(len(shape.header))]
    columns = list(map(_column, shape.header, heads))
    return Table(columns, partial(_load, text, shape, heads, stream), preamble)


def _lies_in_rows(rows: list[list[str]], shape: layout.Layout) -> bool:
    if len(rows) == 1 and not any(shape.header):
        return True
    return 0 < len(rows) <= _MAX_LYING_ROWS and len(rows[0]) > 10 * _MAX_LYING_ROWS


class _Stream(NamedTuple):
    at: int
    tag: str


def _stream(rows: list[list[str]], kind: str) -> _Stream | None:
    """Where the rows of several sensors take turns, the column that tells them apart."""
    for at, column in enumerate(zip(*filter(None, rows), strict=False) if kind != "gait" else ()):
        tags = [*dict.fromkeys(column)]
        takes_turns = sum(a != b for a, b in pairwise(column)) > 2 * len(tags)
        worded = takes_turns and not any(map(cells.is_value, tags))
        if worded and (ours := names.find(kind, tags)) is not None:
            return _Stream(at, tags[ours])
    return None


def _column(label: str, head: list[str]) -> Column:
    first = list(islice(filter(cells.is_value, head[:200]), 20))
    if sum(":" in cell for cell in first) > len(first) / 2:
        return Column(label, partial(_first_times, head), is_clock=True, first_cell=first[0])
    return Column(label, partial(_first_numbers, head))


def _first_times(head: list[str]) -> Floats:
    try:
        return cells.clock_seconds(pd.Series(head, dtype="string"))
    except VitalbandError:  # it matters only if this column is used
        return np.empty(0)


def _first_numbers(head: list[str]) -> Floats:
    try:
        return cells.finite(np.array(head, np.float64))  # many times faster, where it works
    except ValueError:
        return cells.numbers(pd.Series(head, dtype="string"))


def _load(
    text: TextIO,
    shape: layout.Layout,
    heads: list[list[str]],
    stream: _Stream | None,
    roles: dict[str, int],
) -> Loaded:
    if len(set(roles.values())) < len(roles) or (stream and stream.at in roles.values()):
        raise VitalbandError("one column is chosen twice. Give each its own.")
    for _ in range(shape.skip):
        text.readline()
    metered = Metered(shape.separator.join(map(str, range(len(shape.header)))) + "\n", text)
    chunks = _chunks(metered, shape, roles | ({"tag": stream.at} if stream else {}), heads)
    if stream:
        chunks = (chunk[chunk.pop("tag").astype(str).str.strip() == stream.tag] for chunk in chunks)
    columns, messages = _columns(chunks, roles)
    return columns, cells.drop_cut_line(columns, metered.last == "\n") + cells.left_out(messages)


def _chunks(
    text: Metered, shape: layout.Layout, roles: dict[str, int], heads: list[list[str]]
) -> Iterator[pd.DataFrame]:
    """The table in pieces, its columns named by role."""
    samples = {at: pd.Series(heads[at]) for at in roles.values()}
    # pandas would take the point in 1.000 for a decimal one.
    grouped = [at for at, column in samples.items() if cells.grouping_mark(cells.digits(column))]
    try:
        for chunk in pd.read_csv(
            text,
            sep=r"\s+" if shape.separator == " " else shape.separator,
            usecols=list(roles.values()),
            dtype={str(at): "string" for at in grouped},
            index_col=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=_CHUNK_ROWS,
        ):
            yield chunk.rename(columns={str(at): role for role, at in roles.items()})
    except ValueError as error:
        raise VitalbandError(
            f"its rows do not fit its header ({error}). Check its quotes and separators."
        ) from None


def _columns(
    chunks: Iterator[pd.DataFrame], roles: dict[str, int]
) -> tuple[dict[str, Floats], int]:
    """Each role's numbers, and how many messages were among them."""
    parts: dict[str, list[Floats]] = {role: [] for role in roles}
    dates: list[pd.Series] = []
    messages = 0
    for chunk in chunks:
        values = {role: cells.numbers(chunk[role]) for role in roles if role != "time"}
        keep = _sample_rows(chunk, values)
        if "time" not in roles:  # nothing else tells that a message took no sample's place
            printed = keep & _messages(chunk, values)
            keep, messages = keep & ~printed, messages + int(printed.sum())
        else:
            stamps = chunk["time"][keep]
            if dates or cells.is_clock(stamps):
                dates.append(stamps)
            else:
                parts["time"].append(cells.numbers(stamps))
        for role, column in values.items():
            _check_words(chunk[role][keep & np.isnan(column)], len(chunk))
            parts[role].append(column[keep])
    if dates:
        parts["time"] = [cells.clock_seconds(pd.concat(dates))]
    return {role: np.concatenate(part) for role, part in parts.items()}, messages


def _sample_rows(chunk: pd.DataFrame, values: dict[str, Floats]) -> NDArray[np.bool_]:
    """False for comments, repeated headers and empty rows; a missing value stays, as a gap."""
    keep: NDArray[np.bool_] = np.logical_or.reduce(np.isfinite(list(values.values())))
    if "time" in chunk:
        keep[~keep] = [cells.is_value(str(cell)) for cell in chunk["time"][~keep]]
    else:
        keep[~keep] = [not str(cell).startswith(("# ", "```")) for cell in chunk.iloc[~keep, 0]]
    return keep


def _messages(chunk: pd.DataFrame, values: dict[str, Floats]) -> NDArray[np.bool_]:
    """Rows such as "BPM: 72". A single word, such as "ERR", stands for a sample."""
    found: NDArray[np.bool_] = np.logical_and.reduce(np.isnan(list(values.values())))
    texts = map(str, chunk.iloc[found, 0])
    found[found] = [bool(_MESSAGE.match(text)) and not cells.is_missing(text) for text in texts]
    return found


def _check_words(unread: pd.Series, rows: int) -> None:
    """A stray word is a gap, but many are a way of writing that must not pass for one."""
    words = [w for w in unread.dropna().astype(str) if not cells.is_missing(w)]
    if len(words) > max(3, rows / 10):
        raise VitalbandError(
            f"{len(words)} values of its {unread.name} column are not numbers, "
            f"such as {words[0][:40]!r}. Save plain numbers."
        )
