"""PPG recordings as examples: the firmware's features, with the reference pressure as target."""

from collections.abc import Iterator, Sequence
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

Reading = Example[PpgFeatures, Pressure]
PpgCohort = Cohort[PpgFeatures, Pressure]
_Window = tuple[float, Pressure, PpgFeatures | Refusal]  # the first item is its start in seconds

# A recording with an arterial line is cut into windows.
_WINDOW_S = 15  # as long as the device's capture
_STEP_S = 30
_MAX_WINDOWS = 60  # of one recording, because MIMIC's recordings run for days

_MIN_BEAT_S = 0.28
_MAX_BEAT_S = 2  # on average
_MAX_SPREAD = 30  # mmHg between the 10th and 90th percentile of a window's beats


def read(kind: Kind, dataset: Dataset, method: str) -> PpgCohort:
    """An example for each cuff reference, or for each window of an arterial line."""
    readings, notes = list[Reading](), []
    outcomes = map_entries(partial(_windows, kind), dataset)
    for entry, windows in zip(dataset.entries, outcomes, strict=True):
        if isinstance(windows, Refusal):
            notes.append(f"Left out {entry.path.name}: {windows.reason}")
            continue
        person = f"{dataset.name}/{entry.person or entry.path}"  # two sets may use the same ids
        readings += [
            Example(entry, person, Pressure(*pressure), outcome, dataset.name, start_s)
            for start_s, pressure, outcome in windows
        ]
    return Cohort([dataset], readings, notes)


def has_cuff_reference(reading: Reading) -> bool:
    """Otherwise, the reference comes from an arterial line."""
    return reading.entry.sbp is not None


def waveform_features(readings: Sequence[Reading]) -> Floats:
    """The best method's features, with a row for each reading."""
    return np.array([reading.features["outline"] for reading in readings], float)


def _windows(kind: Kind, entry: Entry) -> list[_Window]:
    windows: list[_Window] = []
    for start_s, pressure, excerpt in _with_references(entry, read_entry(kind, entry)):
        try:
            windows.append((start_s, pressure, extract(to_device(excerpt))))
        except Refusal as refusal:
            windows.append((start_s, pressure, refusal))
    if not windows:
        raise Refusal(
            "no_reference",
            "it has no reference: neither sbp and dbp, nor a usable arterial pressure signal",
        )
    return windows


def _with_references(
    entry: Entry, recording: Recording
) -> Iterator[tuple[float, Pressure, Recording]]:
    """Each excerpt that has a reference: its start in seconds, that pressure, and its PPG."""
    if entry.sbp is not None and entry.dbp is not None:
        yield 0, Pressure(entry.sbp, entry.dbp), recording
    elif "abp" in recording.channels:
        arterial, rate = recording.channels["abp"], recording.rate
        width = min(round(_WINDOW_S * rate), len(arterial))
        step = max(round(_STEP_S * rate), len(arterial) // _MAX_WINDOWS)
        for start in range(0, len(arterial) - width + 1, step):
            window = slice(start, start + width)
            if pressure := _arterial_pressure(arterial[window], rate):
                ppg = recording.channels["ppg"][window]
                yield start / rate, pressure, Recording({"ppg": ppg}, rate)


def _arterial_pressure(mmhg: Floats, rate: float) -> Pressure | None:
    """The median systolic and diastolic of the line's beats, or None if it is flushed or damped.

    The monitor delays the PPG by an unknown time, so its beats are never matched one by one.
    """
    from scipy.signal import find_peaks  # slow to import, and only arterial lines need it

    if not np.isfinite(mmhg).all():
        return None
    swing = np.subtract(*np.percentile(mmhg, [95, 5]))
    peaks, _ = find_peaks(mmhg, distance=max(1, _MIN_BEAT_S * rate), prominence=max(10, swing / 2))
    if len(peaks) < max(2, len(mmhg) / rate / _MAX_BEAT_S):
        return None
    systolic, diastolic = mmhg[peaks], np.minimum.reduceat(mmhg, peaks)[:-1]
    spreads = [np.subtract(*np.percentile(beats, [90, 10])) for beats in (systolic, diastolic)]
    sbp, dbp = float(np.median(systolic)), float(np.median(diastolic))
    is_plausible = 60 <= sbp <= 250 and 25 <= dbp <= min(150, sbp - 15)
    return Pressure(sbp, dbp) if is_plausible and max(spreads) < _MAX_SPREAD else None
