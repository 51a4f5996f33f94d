"""From columns of numbers, whatever format held them, to a recording."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import stride_intervals
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.channels.columns import Column, named, shown
from vitalband_trainer.recordings.channels.roles import Roles, assign, described
from vitalband_trainer.recordings.text import dates, rates
from vitalband_trainer.recordings.text.preamble import Preamble
from vitalband_trainer.recordings.timebase import arrival_times, gaps, timestamps
from vitalband_trainer.recordings.types import Floats, Recording, Request, Source

Loaded = tuple[dict[str, Floats], list[str]]  # each role's values, and warnings

_TIME_UNITS = (1, 1e-3, 1e-6, 1e-9, 60)
_NEAR = 10  # as a factor


@dataclass
class Table:
    columns: list[Column]
    load: Callable[[dict[str, int]], Loaded]  # given each role's column; reads no others
    preamble: Preamble = field(default_factory=lambda: Preamble([]))
    stated_in: str = "the preamble"


def assemble(table: Table, request: Request) -> Recording:
    columns = named(table.columns)
    if request.kind == "gait" and (
        series := stride_intervals.find(columns, request, table.preamble)
    ):
        values, notes = table.load(series.columns)
        return stride_intervals.as_contacts(series, values, notes)
    roles = assign(request, columns)
    channels, notes = table.load(
        roles.channels | ({} if roles.time is None else {"time": roles.time})
    )
    stamps = channels.pop("time", None)
    for channel in channels.keys() & {"cuff", "abp"}:
        channels[channel] = channels[channel] * names.mmhg_per_unit(
            columns[roles.channels[channel]].name
        )
    stated, started = table.preamble.rate(request), table.preamble.started()
    if not stated and roles.time is None and (stated := _rate_column(columns)):
        table = replace(table, stated_in="a column")

    if roles.time is not None and stamps is not None:
        time = columns[roles.time]
        # A column that only looked like time at its start must not spoil a known rate.
        spare = not (time.says("time") or time.is_clock) and time.label and (stated or request.rate)
        with suppress(*[VitalbandError] if spare else []):
            recording = _from_stamps(channels, stamps, time, stated, request.rate, notes)
            if time.arrival:
                origin = "the monitor's time stamps"
            elif not time.seconds_per_unit and recording.rate in (stated, request.rate):
                origin = table.stated_in if recording.rate == stated else "the rate given"
            else:
                origin = f"the times in {shown(columns, roles.time)}"
            return with_source(recording, columns, roles, origin, _start(time) or started)
    if stated:
        recording = gaps.at_rate(
            channels, stated, notes + timestamps.overruled(request.rate, stated)
        )
        return with_source(recording, columns, roles, table.stated_in, started)
    if request.rate is None:
        table.preamble.check_one_rate()
    recording = gaps.at_rate(channels, request.rate, notes)
    return with_source(recording, columns, roles, "the rate given", started)


def with_source(
    recording: Recording,
    columns: list[Column],
    roles: Roles,
    rate_from: str,
    started: datetime | None,
) -> Recording:
    others = tuple(f"column {at + 1}" for at in roles.others)
    source = Source(described(columns, roles), rate_from, others, roles.guessed, started)
    return replace(recording, source=source)


def _rate_column(columns: list[Column]) -> float | None:
    """A column such as `fs`, filled in its first row or in all. A bare "rate" may be a pulse."""
    for column in columns:
        if column.words[:1] in (["fs"], ["sample"], ["sampling"], ["samplerate"]):
            values = np.unique(column.head[np.isfinite(column.head)])
            if len(values) == 1 and (found := [*rates.find(f"{column.name}: {values[0]}")]):
                return found[0].hz
    return None


def _start(time: Column) -> datetime | None:
    if time.is_clock or not len(time.head):
        return dates.within(time.first_cell)
    # A sensor's nanoseconds often count from an epoch of its own.
    return dates.from_unix(time.head[0]) or dates.from_unix(time.head[0] / 1000)


def _ratio(value: float) -> float:
    return max(value, 1 / value) if value else np.inf


def _from_stamps(
    channels: dict[str, Floats],
    stamps: Floats,
    time: Column,
    stated: float | None,
    given: float | None,
    notes: list[str],
) -> Recording:
    """Times that were measured win over a rate that was only set."""
    unit = time.seconds_per_unit
    steps = np.diff(time.head[np.isfinite(time.head)])
    step = float(np.abs(steps).mean()) if len(steps) else 0.0
    if stated and not unit:
        unit = next((u for u in _TIME_UNITS if abs(step * u * stated - 1) < 0.1), None)
    if not unit and step < 0.1 and 1.05 < _ratio(step * (stated or given or 0)) < _NEAR:
        unit = 1.0  # no other unit is so near to seconds, so it is the rate that is wrong
    agrees = stated and unit and abs(step * unit * stated - 1) < 0.1
    if unit and (time.arrival or (agrees and np.median(steps) < step / 2)):  # in bursts
        channels, stamps = arrival_times.evened(channels, stamps * unit, stated)
        unit = 1.0
    recording = timestamps.from_stamps(channels, stamps, unit, stated or given, notes)
    warnings = timestamps.overruled(given, recording.rate)
    if stated and abs(stated / recording.rate - 1) > 0.05:
        warnings.append(f"It states {stated:g} Hz, but its times give {recording.rate:g} Hz.")
    return replace(recording, warnings=(*recording.warnings, *warnings))
