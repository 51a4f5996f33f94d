"""Recordings saved as tables: CSV and its relatives, gzipped or not, and xlsx."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings import cells, layout, limits, names, timing
from vitalband_trainer.recordings.text import open_text
from vitalband_trainer.recordings.types import Floats, Recording

_CHUNK_ROWS = 500_000
_PHYSIONET_GAIT_COLUMNS = 19  # time, sixteen sensors, then each foot's total


class _Metered(io.TextIOBase):
    """Stops an archive that unpacks past the limit, and notes how the text ends."""

    def __init__(self, text: TextIO) -> None:
        self._text, self._count, self.last = text, 0, "\n"

    def read(self, size: int | None = -1) -> str:
        block = self._text.read(-1 if size is None else size)
        self._count += len(block)
        limits.check_bytes(self._count, limits.MAX_BYTES)
        if len(block) == size and "\n" not in block:
            raise VitalbandError("a line goes on without end. Put each sample on its own line.")
        self.last = block[-1:] or self.last
        return block


def read_table(path: Path, kind: str, rate: float | None) -> Recording:
    with open_text(path) as text:
        lines = layout.head(text)
        channels = 2 if kind == "gait" else 1
        shape = layout.find_layout(lines, channels)
        if sum(map(bool, lines[shape.skip :])) == 1 and not any(shape.header):
            row = layout.split(lines[shape.skip], shape.separator)  # all samples on one line
            text, shape = io.StringIO("\n".join([*row, ""])), layout.Layout(";", [""], 0)
        roles = _roles(kind, shape, lines)
        for _ in range(shape.skip):
            text.readline()
        metered = _Metered(text)
        columns, clock = _columns(metered, shape, roles)
    notes = _drop_cut_line(columns) if metered.last != "\n" else []
    time = columns.pop("time", None)
    for channel in columns.keys() & {"cuff", "abp"}:
        columns[channel] *= names.mmhg_per_unit(shape.header[roles[channel]])
    if time is None:
        return timing.at_rate(columns, rate, notes)
    unit = 1.0 if clock else names.seconds_per_unit(shape.header[roles["time"]])
    return timing.from_stamps(columns, time, unit, rate, notes)


def _roles(kind: str, shape: layout.Layout, lines: list[str]) -> dict[str, int]:
    """Which column holds the time, and which each channel."""
    header = shape.header
    if not any(header):
        return _unnamed_roles(kind, shape, lines)
    time = names.find("time", header)
    spare = [i for i, name in enumerate(header) if i != time]
    if len(spare) > 1:
        counter = names.find("counter", header)
        spare = [i for i in spare if header[i] and (i != counter or len(header[i]) > 12)]
    chosen = names.choose(kind, [header[i] for i in spare])
    roles = {channel: spare[at] for channel, at in chosen.items()}
    for channel, at in roles.items():
        if [names.words(name) for name in header].count(names.words(header[at])) > 1:
            raise VitalbandError(f"two columns could be {channel}. Rename or remove one.")
    return roles if time is None else {"time": time, **roles}


def _unnamed_roles(kind: str, shape: layout.Layout, lines: list[str]) -> dict[str, int]:
    width = len(shape.header)
    rows = [layout.split(line, shape.separator) for line in lines[shape.skip :]]
    first = pd.Series([row[0] for row in rows[:-1] if row], dtype="string")
    steps = np.diff(cells.numbers(first))
    timed = width > 1 and (
        cells.is_clock(first) or (np.all(steps >= 0) and np.mean(steps > 0) > 0.5)
    )
    signals = list(range(int(timed), width))
    if kind == "gait" and width == _PHYSIONET_GAIT_COLUMNS:
        signals = signals[-2:]
    if len(signals) > (2 if kind == "gait" else 1):
        example = "left,right" if kind == "gait" else kind
        raise VitalbandError(
            f"its {width} columns have no names. Add a header line, such as time_s,{example}."
        )
    roles = dict(zip(names.CHANNELS[kind], signals, strict=False))
    return {"time": 0, **roles} if timed else roles


def _chunks(text: _Metered, shape: layout.Layout, used: list[int]) -> Iterator[pd.DataFrame]:
    try:
        yield from pd.read_csv(
            text,
            sep=r"\s+" if shape.separator == " " else shape.separator,
            header=None,
            names=range(len(shape.header)),
            usecols=used,
            index_col=False,
            skipinitialspace=True,
            float_precision="round_trip",
            low_memory=False,
            chunksize=_CHUNK_ROWS,
        )
    except ValueError as error:
        raise VitalbandError(
            f"its rows do not fit its header ({error}). Check its quotes and separators."
        ) from None


def _columns(
    text: _Metered, shape: layout.Layout, roles: dict[str, int]
) -> tuple[dict[str, Floats], bool]:
    """Each role's numbers, and whether the time was written as dates."""
    parts: dict[str, list[Floats]] = {role: [] for role in roles}
    dates: list[pd.Series] = []
    rows = 0
    for chunk in _chunks(text, shape, sorted(roles.values())):
        rows += len(chunk)
        limits.check_samples(rows)
        values = {role: cells.numbers(chunk[at]) for role, at in roles.items() if role != "time"}
        keep = _sample_rows(chunk, values, roles)
        if "time" in roles:
            stamps = chunk[roles["time"]][keep]
            if dates or cells.is_clock(stamps):
                dates.append(stamps)
            else:
                parts["time"].append(cells.numbers(stamps))
        for role, column in values.items():
            parts[role].append(column[keep])
    if dates:
        parts["time"] = [cells.clock_seconds(pd.concat(dates))]
    return {role: np.concatenate(part) for role, part in parts.items()}, bool(dates)


def _sample_rows(
    chunk: pd.DataFrame, values: dict[str, Floats], roles: dict[str, int]
) -> np.ndarray:
    """False for comments, repeated headers and empty rows; a missing value stays, as a gap."""
    keep = np.any([np.isfinite(column) for column in values.values()], axis=0)
    first = chunk[roles.get("time", min(roles.values()))][~keep]
    if "time" in roles:
        keep[~keep] = [cells.is_value(str(cell)) for cell in first]
    else:
        keep[~keep] = [not str(cell).startswith("#") for cell in first]
    return np.asarray(keep)


def _drop_cut_line(columns: dict[str, Floats]) -> list[str]:
    """A last line with no line break is cut if a value is missing or leaps as no other does."""
    for column in columns.values():
        steps = np.abs(np.diff(column))
        if len(steps) > 1 and not steps[-1] <= 2 * np.nanmax(steps[:-1], initial=0):
            columns.update({role: values[:-1] for role, values in columns.items()})
            return ["The last line is cut short and was left out."]
    return []
