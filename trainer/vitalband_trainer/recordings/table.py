"""Recordings saved as tables: CSV and its relatives, gzipped or not, and xlsx."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings import cells, layout, names, timing
from vitalband_trainer.recordings.text import Metered, open_text
from vitalband_trainer.recordings.types import Floats, Recording

_CHUNK_ROWS = 500_000
_PHYSIONET_GAIT_COLUMNS = 19  # time, sixteen sensors, then each foot's total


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
        metered = Metered(shape.separator.join(map(str, range(len(shape.header)))) + "\n", text)
        columns, clock = _columns(_chunks(metered, shape, roles, lines), roles)
    notes = _drop_cut_line(columns, ended=metered.last == "\n")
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
        cells.is_clock(first) or (np.all(steps >= 0) and np.sum(steps > 0) > len(steps) / 2)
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


def _chunks(
    text: Metered, shape: layout.Layout, roles: dict[str, int], lines: list[str]
) -> Iterator[pd.DataFrame]:
    """The table in pieces, its columns named by role."""
    head = [layout.split(line, shape.separator) for line in lines[shape.skip :]]
    samples = {at: pd.Series([row[at] for row in head if at < len(row)]) for at in roles.values()}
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
) -> tuple[dict[str, Floats], bool]:
    """Each role's numbers, and whether the time was written as dates."""
    parts: dict[str, list[Floats]] = {role: [] for role in roles}
    dates: list[pd.Series] = []
    for chunk in chunks:
        values = {role: cells.numbers(chunk[role]) for role in roles if role != "time"}
        keep = _sample_rows(chunk, values)
        if "time" in roles:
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
    return {role: np.concatenate(part) for role, part in parts.items()}, bool(dates)


def _sample_rows(chunk: pd.DataFrame, values: dict[str, Floats]) -> NDArray[np.bool_]:
    """False for comments, repeated headers and empty rows; a missing value stays, as a gap."""
    keep: NDArray[np.bool_] = np.logical_or.reduce(np.isfinite(list(values.values())))
    if "time" in chunk:
        keep[~keep] = [cells.is_value(str(cell)) for cell in chunk["time"][~keep]]
    else:
        keep[~keep] = [not str(cell).startswith(("# ", "```")) for cell in chunk.iloc[~keep, 0]]
    return keep


def _check_words(unread: pd.Series, rows: int) -> None:
    """A stray word is a gap, but many are a way of writing that must not pass for one."""
    words = [w for w in unread.dropna().astype(str) if w.strip().lower() not in cells.MISSING]
    if len(words) > max(3, rows / 10):
        raise VitalbandError(
            f"{len(words)} values of its {unread.name} column are not numbers, "
            f"such as {words[0][:40]!r}. Save plain numbers."
        )


def _drop_cut_line(columns: dict[str, Floats], ended: bool) -> list[str]:
    """A last line is cut if it has no value or, lacking its line break, leaps as no other does."""
    signals = [column for role, column in columns.items() if role != "time"]
    if len(signals[0]) < 3:
        return []
    cut = all(np.isnan(signal[-1]) and not np.isnan(signal[-2]) for signal in signals)
    for column in () if ended else columns.values():
        steps = np.abs(np.diff(column))
        cut |= np.isfinite(column[-2]) and not steps[-1] <= 2 * np.nanmax(steps[:-1], initial=0)
    if not cut:
        return []
    columns.update({role: values[:-1] for role, values in columns.items()})
    return ["The last line is cut short and was left out."]
