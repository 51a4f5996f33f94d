"""Reads a recording for a kind: a file's best channel, or a signal as the device logged it."""

import sys
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np

from vitalband.refusals import Refusal
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kind import Kind
from vitalband_trainer.recordings import reader
from vitalband_trainer.recordings.types import Entry, Recording

_EXCERPT_S = 15
_MAX_EXCERPTS = 4
# Added to the usual lead's quality. Recognising a person depends on the lead, so another one is
# taken only if it is clearly better.
_USUAL_LEAD_BONUS = 0.25


def read_best(
    kind: Kind,
    path: Path | str,
    rate: float | None = None,
    *,
    channel: str | None = None,
    contacts: str | None = None,
) -> Recording:
    """Reads the channel with the best signal, unless `channel` names one.

    Candidates are read one at a time, so twelve leads take only the memory of three.
    """
    first = reader.read_recording(path, kind.name, rate, channel=channel, contacts=contacts)
    if not first.source or not first.source.others:
        return first
    source = first.source
    best, best_quality = first, _quality(kind, first) + (0 if source.guessed else _USUAL_LEAD_BONUS)
    for other in source.others:
        if best_quality >= 1:
            break
        try:
            candidate = reader.read_recording(path, kind.name, rate, channel=other)
        except VitalbandError:  # a column of text, say
            continue
        if (quality := _quality(kind, candidate)) > best_quality:
            best, best_quality = candidate, quality
    if not best_quality:
        raise VitalbandError(
            f"{path}: no column is named {kind}, and none holds a usable {kind} signal. Choose "
            "one with --channel, by its name or its number from 1, to see why it is refused."
        )
    if best is first and not source.guessed:
        return first
    assert best.source
    why = (
        f"No column is named {kind}"
        if source.guessed
        else f"The signal in {source.channel} is poor"
    )
    note = f"{why}, so the best one was taken: {best.source.channel}. --channel picks another."
    return replace(best, warnings=(*best.warnings, note))


def read_entry(kind: Kind, entry: Entry) -> Recording:
    """A data set's recording, with the best channel where its entry names none."""
    if entry.read:
        return reader.read_entry(entry, kind.name)
    return read_best(kind, entry.path, entry.rate, channel=entry.channel, contacts=entry.contacts)


def _quality(kind: Kind, recording: Recording) -> float:
    """From 0 to 1: the mean clarity of a few excerpts. A refused excerpt counts as 0."""
    signal, size = recording.channels[kind.name], round(_EXCERPT_S * recording.rate)
    count = min(_MAX_EXCERPTS, max(1, round(len(signal) / size)))
    total = 0.0
    for start in np.linspace(0, max(0, len(signal) - size), count).astype(int):
        excerpt = Recording({kind.name: signal[start : start + size]}, recording.rate)
        try:
            features = kind.extract(kind.to_device(excerpt))
        except Refusal:
            continue
        total += kind.clarity(features) if kind.clarity else 1
    return total / count


def read_raw(kind: Kind, path: Path) -> "array[int]":
    """Reads a signal that the device logged, which is a little-endian array."""
    raw = array(kind.typecode)
    data = path.read_bytes()
    if len(data) % raw.itemsize:
        raise VitalbandError(f"{path} is cut short. Restore it from a backup.")
    raw.frombytes(data)
    if sys.byteorder == "big":
        raw.byteswap()
    return raw


def read_logged(kind: Kind, entry: Entry) -> Recording:
    return kind.from_device(read_raw(kind, entry.path))
