"""Stride-interval series, turned into the contacts of one foot.

Such a file does not say when one foot struck relative to the other, so the other foot is left out
rather than invented. Without swing times it says only when the heel struck.
"""

from dataclasses import dataclass

import numpy as np

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.channels import feet
from vitalband_trainer.recordings.channels.columns import Column, Trend, named, shown
from vitalband_trainer.recordings.channels.roles import asked_for
from vitalband_trainer.recordings.text.preamble import Preamble
from vitalband_trainer.recordings.types import Floats, Recording, Request, Source

_RATE = 1000  # the device times contacts in milliseconds
_USUAL_S = (0.4, 4.0)  # of a walk's median stride
_LONGEST_S = 12.0  # a longer pause is a stop all the same
_HEEL_SHARE = 0.3  # of a stride; only marks the strike, as no swing is drawn from a heel
_GAITNDD_COLUMNS = 13
_GAITNDD = ("elapsed time", "left stride", "right stride", "left swing", "right swing")
_WORDS = {"stride", "strides", "interval", "intervals", "isi"}
_NOT_DURATIONS = {"length", "width", "speed", "velocity", "swing", "stance", "support", "step"}


@dataclass(frozen=True)
class Series:
    columns: dict[str, int]  # stride and, if the file has it, swing
    side: str
    unit: float  # in seconds
    label: str


def find(columns: list[Column], request: Request, preamble: Preamble) -> Series | None:
    """By name, by matching the steps of an elapsed time, or as mere intervals with no rate."""
    nameless = not any(column.label for column in columns)
    if nameless and len(columns) == _GAITNDD_COLUMNS and _steps_of(columns[0], columns[1]):
        labels = [*_GAITNDD, *[""] * (_GAITNDD_COLUMNS - len(_GAITNDD))]
        pairs = zip(labels, columns, strict=True)
        columns = named([Column(label, column.first_values) for label, column in pairs])
    possible = [at for at, column in enumerate(columns) if _unit(column.head)]
    if not possible:
        return None
    elapsed = [column for column in columns if column.trend == Trend.RISING or column.is_clock]
    found = [
        at
        for at in possible
        if _WORDS.intersection(columns[at].words) and not _NOT_DURATIONS & {*columns[at].words}
    ] or [at for at in possible if any(_steps_of(time, columns[at]) for time in elapsed)]
    timed = request.rate or preamble.rate(request) or any(not c.counts_rows for c in elapsed)
    if not found and not timed and len(columns) - len(elapsed) == len(possible) <= 2:
        found = [at for at in possible if not _is_smooth(columns[at].head)]
    if not found:
        return None
    at = _chosen(columns, found, request)
    side, unit = feet.side(columns[at].name), _unit(columns[at].head)
    if not unit:
        raise VitalbandError(f"{shown(columns, at)} holds no stride times. Choose another channel.")
    swings = [i for i, c in enumerate(columns) if _is_swing(c, columns[at])]
    roles = {"stride": at} | ({"swing": swings[0]} if swings else {})
    return Series(roles, side, unit, shown(columns, at))


def _chosen(columns: list[Column], found: list[int], request: Request) -> int:
    sides = {feet.side(columns[at].name): at for at in reversed(found)}
    if (side := (request.channel or "").lower()) in sides:
        return sides[side]
    asked = [at for role, at in asked_for(request, columns).items() if role != "time"]
    return asked[0] if asked else sides.get("left", found[0])


def _unit(values: Floats) -> float | None:
    """Seconds or milliseconds, if the values cluster as stride times do."""
    rows, values = len(values), values[np.isfinite(values)]
    # Beside a sampled signal, a column of stride times is mostly empty or repeats itself.
    if len(values) < max(3, rows / 2) or np.mean(np.diff(values) == 0) > 0.9:
        return None
    usual = np.median(values)
    if usual <= 0 or np.mean(values <= 0) > 0.05:
        return None
    if np.mean(np.abs(values / usual - 1) < 0.25) < 0.6:
        return None
    return next((unit for unit in (1, 1e-3) if _USUAL_S[0] <= usual * unit <= _USUAL_S[1]), None)


def _steps_of(time: Column, strides: Column) -> bool:
    """Whether each stride is the time since the row before, or until the next."""
    if len(time.head) != len(strides.head) or len(time.head) < 3 or time.counts_rows:
        return False
    steps = np.diff(time.head)
    if time.jitter < 1e-3:  # a sampling clock
        return False
    return any(
        np.mean(np.abs(steps * scale - values) < 0.02 * values) > 0.7
        for values in (strides.head[1:], strides.head[:-1])
        for scale in (1, 1e3, 1e-3)
    )


def _is_smooth(values: Floats) -> bool:
    """A sampled sensor changes far less from row to row than over the walk; strides do not."""
    return bool(
        np.nanmedian(np.abs(np.diff(values)))
        <= 0.1 * np.nanstd(values.clip(*np.nanpercentile(values, [5, 95])))
    )


def _is_swing(column: Column, stride: Column) -> bool:
    if "swing" not in column.words or feet.side(column.name) != feet.side(stride.name):
        return False
    known = column.head[np.isfinite(column.head)]
    return bool(len(known) and 0.1 < np.median(known) / np.nanmedian(stride.head) < 0.6)


def as_contacts(series: Series, values: dict[str, Floats], notes: list[str]) -> Recording:
    usable = values["stride"] > 0
    strides = np.minimum(values["stride"][usable] * series.unit, _LONGEST_S)
    limits.check_samples((strides.sum() + 2) * _RATE)
    if not usable.all():
        notes = [*notes, f"Rows left out for want of a stride time: {np.sum(~usable)}."]
    strides = np.round(strides * _RATE).astype(np.int64)
    swings = values.get("swing", np.zeros(len(usable)))[usable] * series.unit * _RATE
    whole_sole = bool(np.isfinite(swings).all() and np.mean(swings > 0) > 0.9)
    if whole_sole:
        down = strides - np.round(swings).astype(np.int64).clip(0, strides)
    else:
        down = np.minimum(round(_HEEL_SHARE * np.median(strides)), strides // 2)
    # In the air before the first strike, and on the ground after the last, so that both count.
    lengths = np.r_[_RATE // 4, np.c_[down, strides - down].ravel(), _RATE // 4]
    contact = np.repeat(np.arange(len(lengths), dtype=np.float64) % 2, lengths)
    channel = series.side if whole_sole else f"{series.side}_heel"
    held = "stride and swing times" if whole_sole else "stride times"
    note = f"It was read as the {held} of one foot, so nothing compares the two feet."
    source = Source(series.label, None)
    return Recording({channel: contact}, _RATE, (*notes, note), source=source, exact_contacts=True)
