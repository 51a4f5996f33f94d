"""A data set as readings: what the firmware extracts, beside the pressure that was measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.signals.ppg import extract
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.features import map_entries
from vitalband_trainer.methods.ppg.signal import to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

WINDOW_S = 15  # of a recording with an arterial line: as long as the device's capture
_EVERY_S = 30
_MOST_WINDOWS = 60  # of one recording; MIMIC's run for days


@dataclass(frozen=True)
class Reading:
    entry: Entry
    source: str  # the data set's name
    start_s: float
    pressure: tuple[float, float]
    features: dict[str, Any] | None  # None if the firmware refused

    @property
    def person(self) -> str:
        return f"{self.source}/{self.entry.person or self.entry.path}"


def read_all(dataset: Dataset) -> tuple[list[Reading], list[str]]:
    """The readings that have a reference, and a note for each recording that gave no features."""
    readings, notes = [], []
    for entry, windows in zip(dataset.entries, map_entries(_windows, dataset), strict=True):
        if isinstance(windows, Refusal):
            notes.append(f"Set aside {entry.path.name}: {windows.args[0]}")
            continue
        for start, sbp, dbp, features, _ in windows:
            readings.append(Reading(entry, dataset.name, start, (sbp, dbp), features))
        if not any(window[3] for window in windows):
            notes.append(f"{entry.path.name} was refused: {windows[0][4]}")
    if not any(reading.features for reading in readings):
        raise VitalbandError(
            f"{dataset.name} has no clean pulse with a reference pressure. Give each recording its "
            f"sbp and dbp, or an abp channel. {' '.join(notes[:3])}".strip()
        )
    return readings, notes


def pressures(readings: list[Reading]) -> Floats:
    return np.array([reading.pressure for reading in readings], float).reshape(-1, 2)


def people(readings: list[Reading]) -> list[str]:
    return [reading.person for reading in readings]


def _windows(entry: Entry) -> list[list[Any]]:
    windows: list[list[Any]] = []
    for start, pressure, part in _labelled(entry, read_entry(entry, "ppg")):
        try:
            windows.append([start, *pressure, extract(to_device(part)), None])
        except Refusal as refusal:
            windows.append([start, *pressure, None, refusal.args[0]])
    if not windows:
        raise Refusal("it has no reference: neither sbp and dbp, nor a sound arterial pressure")
    return windows


def _labelled(
    entry: Entry, recording: Recording
) -> Iterator[tuple[float, tuple[float, float], Recording]]:
    if entry.sbp is not None and entry.dbp is not None:
        yield 0, (entry.sbp, entry.dbp), recording
    elif (arterial := recording.channels.get("abp")) is not None:
        rate = recording.rate
        width = min(round(WINDOW_S * rate), len(arterial))
        step = max(round(_EVERY_S * rate), len(arterial) // _MOST_WINDOWS)
        for at in range(0, len(arterial) - width + 1, step):
            if pressure := _arterial(arterial[at : at + width], rate):
                part = Recording({"ppg": recording.channels["ppg"][at : at + width]}, rate)
                yield at / rate, pressure, part


def _arterial(wave: Floats, rate: float) -> tuple[float, float] | None:
    """Median systolic and diastolic of the line's own beats; None if it is flushed or damped.

    The monitor delays the pulse by an unknown time, so beats are never paired one to one.
    """
    from scipy.signal import find_peaks

    if not np.isfinite(wave).all():
        return None
    swing = np.subtract(*np.percentile(wave, [95, 5]))
    peaks, _ = find_peaks(wave, distance=max(1, 0.28 * rate), prominence=max(10, swing / 2))
    if len(peaks) < max(2, len(wave) / rate / 2):
        return None
    tops, bottoms = wave[peaks], np.minimum.reduceat(wave, peaks)[:-1]
    sbp, dbp = float(np.median(tops)), float(np.median(bottoms))
    steady = all(np.subtract(*np.percentile(x, [90, 10])) < 30 for x in (tops, bottoms))
    return (sbp, dbp) if steady and 60 <= sbp <= 250 and 25 <= dbp <= min(150, sbp - 15) else None
