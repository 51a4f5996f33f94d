"""TROIKA: wrist PPG on a treadmill, with the heart rate from an ECG. It has no pressures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings.types import Entry, Floats, Recording

RUNS = "DATA_*_TYPE*.mat"
REST_S = 30  # at the start of each run
WINDOW_S = 8

_RATE = 125
_WINDOW_STEP_S = 2
_HOLD_OUT_EVERY = 3  # runs, in order of name; fixed before the movement rules were designed


def entries(folder: Path) -> list[Entry]:
    """Each run's two PPG channels. Every third run is held out: tune nothing on those."""
    found = []
    for number, path in enumerate(sorted(folder.rglob(RUNS)), 1):
        _, person, visit = path.stem.split("_")[:3]
        extra = {"set_aside": number % _HOLD_OUT_EVERY == 0}
        found += [Entry(path, person, visit, extra=extra, read=read, channel=c) for c in "12"]
    return found


def read(entry: Entry) -> Recording:
    """The file's rows are the ECG, two PPG channels and three accelerations."""
    return Recording({"ppg": _mat_variable(entry.path, "sig")[int(entry.channel or 1)]}, _RATE)


def windows(entry: Entry) -> Iterator[tuple[int, Recording, float]]:
    """The publishers' windows: each one's start in seconds, its PPG, and the ECG's heart rate."""
    pulse = read(entry).channels["ppg"]
    rates = _mat_variable(entry.path.with_name(entry.path.name.replace("DATA", "REF")), "BPM0")
    for number, rate in enumerate(rates.ravel()):
        start_s = number * _WINDOW_STEP_S
        part = pulse[start_s * _RATE : (start_s + WINDOW_S) * _RATE]
        yield start_s, Recording({"ppg": part}, _RATE), float(rate)


def _mat_variable(path: Path, name: str) -> Floats:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        return np.asarray(loadmat(path)[name], float)
    except (KeyError, ValueError, OSError, MatReadError):
        raise VitalbandError(f"{path} is missing or damaged. Download it again.") from None
