"""A study's records as lines of text."""

from __future__ import annotations

from datetime import tzinfo
from typing import TYPE_CHECKING

from vitalband_host.local_time import time_text
from vitalband_host.report.text import result_line

if TYPE_CHECKING:
    from vitalband_host.study.readings import Reading
    from vitalband_host.study.record import Record

_KNOWN = {"named": "named", "recognised": "recognised", "carried": "carried over", None: None}


def listing(chosen: list[Record], every: list[Record], zone: tzinfo) -> str:
    """A chosen cycle brings its whole home reading: the mean, and the cycles under it."""
    from vitalband_host.study.readings import readings_of, series_of

    wanted = set(map(series_of, chosen))
    lines = []
    for reading in readings_of(r for r in every if series_of(r) in wanted):
        if reading.is_mean:
            lines.append(f"{'':4}  {_heading(reading.lead, reading, zone)}  {_mean(reading)}")
        for number, record in enumerate(reading.records, 1):
            heading = _heading(record, record, zone)
            if reading.is_mean:
                heading = f"  cycle {number}".ljust(len(heading))
            lines.append(f"{record.id:4}  {heading}  {_outcome(record)}")
    return "\n".join(lines)


def _heading(record: Record, timed: Record | Reading, zone: tzinfo) -> str:
    return f"{time_text(timed.time, zone):21}  {record.kind:4}  {_who(record):10}"


def _who(record: Record) -> str:
    from vitalband_host.study.new_wearers import Newcomer

    if record.person:
        return record.person + "?" * (not record.confirmed)
    newcomer = Newcomer.of(record)
    return f"({newcomer.label})" if newcomer and "person" not in record.corrections else "–"


def _mean(reading: Reading) -> str:
    result = reading.result
    parts = [
        f"{result['sbp']}/{result['dbp']} mmHg",
        result.get("heart_rate") and f"pulse {result['heart_rate']}",
        result.get("irregular") and "irregular pulse",
        result.get("movement") and "the arm moved",
    ]
    return f"{', '.join(filter(None, parts))}: a home reading, the mean of {len(reading.used)}"


def _outcome(record: Record) -> str:
    notes = [
        "questioned" if record.questioned else _KNOWN.get(record.known),
        record.said.get("time_derived") and "time derived from uptime",
        record.excluded and "excluded",
        record.reference and "reference {:g}/{:g}".format(*record.reference),
        record.label and f"label {record.label}",
        record.note and f"note: {record.note}",
        record.simulated and "virtual device",
    ]
    remarks = "; ".join(str(note) for note in notes if note)
    return result_line(record.kind, record.result) + (f" [{remarks}]" if remarks else "")
