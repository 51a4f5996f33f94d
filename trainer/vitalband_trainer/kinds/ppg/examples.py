"""Pulse recordings as examples: what the firmware extracts, beside the measured pressure."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vitalband.refusals import Refusal
from vitalband.schema.ppg import PpgFeatures
from vitalband.signals.ppg import extract
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.datasets.reading import read_entry
from vitalband_trainer.evaluation.example import Cohort, Example
from vitalband_trainer.evaluation.regression import Pressure
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

Pulse = Example[PpgFeatures, Pressure]
Pulses = Cohort[PpgFeatures, Pressure]
_Window = tuple[float, Pressure, PpgFeatures | Refusal]  # with its start in seconds

WINDOW_S = 15  # of a recording with an arterial line: as long as the device's capture
_EVERY_S = 30
_MAX_WINDOWS = 60  # of one recording; MIMIC's run for days


def read(kind: Kind, dataset: Dataset, method: str) -> Pulses:
    """An example for each cuff reference, or for each window of an arterial line."""
    examples, notes = list[Pulse](), []
    outcomes = map_entries(partial(_windows, kind), dataset)
    for entry, windows in zip(dataset.entries, outcomes, strict=True):
        if isinstance(windows, Refusal):
            notes.append(f"Set aside {entry.path.name}: {windows.reason}")
            continue
        person = f"{dataset.name}/{entry.person or entry.path}"  # ids repeat between sets
        examples += [
            Example(entry, person, Pressure(*pressure), outcome, dataset.name, start_s)
            for start_s, pressure, outcome in windows
        ]
    return Cohort([dataset], examples, notes)


def _windows(kind: Kind, entry: Entry) -> list[_Window]:
    windows: list[_Window] = []
    for start_s, pressure, part in _labelled(entry, read_entry(kind, entry)):
        try:
            windows.append((start_s, pressure, extract(to_device(part))))
        except Refusal as refusal:
            windows.append((start_s, pressure, refusal))
    if not windows:
        raise Refusal(
            "no_reference",
            "it has no reference: neither sbp and dbp, nor a sound arterial pressure",
        )
    return windows


def _labelled(entry: Entry, recording: Recording) -> Iterator[tuple[float, Pressure, Recording]]:
    if entry.sbp is not None and entry.dbp is not None:
        yield 0, Pressure(entry.sbp, entry.dbp), recording
    elif (arterial := recording.channels.get("abp")) is not None:
        rate = recording.rate
        width = min(round(WINDOW_S * rate), len(arterial))
        step = max(round(_EVERY_S * rate), len(arterial) // _MAX_WINDOWS)
        for at in range(0, len(arterial) - width + 1, step):
            if pressure := _arterial(arterial[at : at + width], rate):
                part = Recording({"ppg": recording.channels["ppg"][at : at + width]}, rate)
                yield at / rate, pressure, part


def _arterial(wave: Floats, rate: float) -> Pressure | None:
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
    plausible = 60 <= sbp <= 250 and 25 <= dbp <= min(150, sbp - 15)
    return Pressure(sbp, dbp) if steady and plausible else None
