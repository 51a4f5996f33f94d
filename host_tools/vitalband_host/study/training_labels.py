"""What a model may learn from each record. Only what a user said counts as truth."""

import json
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from vitalband_host.study.record import Record
from vitalband_trainer.common.names import Spellings
from vitalband_trainer.datasets.reading import read_logged
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Dataset, Entry

CUFF_HOLDS_FOR = timedelta(minutes=10)


class TrainingLabel(NamedTuple):
    person: str | None
    sbp: float | None
    dbp: float | None
    label: str | None


def training_labels(records: list[Record]) -> dict[int, TrainingLabel]:
    """By record id, for those that can be trained on. `records` are in order of time."""
    found = {}
    last_cuff: dict[str | None, Record] = {}
    for record in records:
        if record.excluded or record.questioned:
            continue
        person = record.person if record.confirmed else None
        if record.kind == "cuff" and record.ok and person:
            last_cuff[person] = record
        vouched_for = record.corrections.keys() & {"person", "sbp", "label"}
        if not record.signal or not (record.ok or vouched_for):
            continue
        reference = record.reference
        if record.kind == "ppg" and not reference:
            reference = _typed(record) or _cuff_reference(record, last_cuff.get(person))
        needed = {"cuff": person or reference, "ppg": reference, "gait": record.label}
        if needed.get(record.kind, person):
            sbp, dbp = reference or (None, None)
            found[record.id] = TrainingLabel(person, sbp, dbp, record.label)
    return found


def taught_of(stored: str) -> dict[int, TrainingLabel]:
    return {int(number): TrainingLabel(*truth) for number, truth in json.loads(stored).items()}


def outdated(
    taught: dict[int, TrainingLabel], now: dict[int, TrainingLabel], spell: Spellings
) -> list[tuple[TrainingLabel, TrainingLabel | None]]:
    """What a model was taught that no longer holds: then and now."""
    pairs = [(t._replace(person=spell(t.person)), now.get(n)) for n, t in taught.items()]
    return [
        (then, today)
        for then, today in pairs
        if not today or any(a not in (None, b) for a, b in zip(then, today, strict=True))
    ]


def _typed(ppg: Record) -> tuple[float, float] | None:
    """A pulse that was paired with a typed reading repeats it, and its basis names no cuff."""
    said, basis = ppg.said["result"], ppg.said.get("basis")
    typed = said.get("calibrating") and basis and basis.get("cuff") is None
    return (said["sbp"], said["dbp"]) if typed and ppg.person == ppg.origin.person else None


def _cuff_reference(ppg: Record, cuff: Record | None) -> tuple[float, float] | None:
    if not (cuff and cuff.time and ppg.time and ppg.time - cuff.time <= CUFF_HOLDS_FOR):
        return None
    if cuff.simulated != ppg.simulated:
        return None
    return cuff.reference or (cuff.result["sbp"], cuff.result["dbp"])


def training_set(name: str, kind: str, records: list[Record]) -> Dataset:
    """`records` are in order of time."""
    known = training_labels(records)
    reader = partial(read_logged, kind_named(kind))
    entries = []
    simulated = False
    last: dict[str | None, Entry] = {}
    for record in records:
        if record.kind == kind and record.signal and record.id in known:
            person, sbp, dbp, label = known[record.id]
            day = record.time.date().isoformat() if record.time else None
            path = record.signal.absolute()
            entry = Entry(path, person, day, sbp, dbp, label, read=reader)
            if kind == "ppg" and person and record.time:
                last[person] = entry = _timed(entry, record.time.timestamp(), last.get(person))
            entries.append(entry)
            simulated |= record.simulated
    return Dataset(name, entries, simulated=simulated)


def _timed(pulse: Entry, start_s: float, last: Entry | None) -> Entry:
    """Pulses that share a cuff reading are one block, so that neither tests the other."""
    block = start_s
    if last and (last.sbp, last.dbp) == (pulse.sbp, pulse.dbp):
        shared = start_s - last.extra["block"] <= CUFF_HOLDS_FOR.total_seconds()
        block = last.extra["block"] if shared else start_s
    return replace(pulse, extra={"start_s": start_s, "block": block})
