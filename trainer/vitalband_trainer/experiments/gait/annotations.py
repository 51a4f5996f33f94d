"""Compares the firmware's stride times and its DFA exponent with those that PhysioNet publishes."""

from array import array
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vitalband.signals.gait import dfa
from vitalband.signals.gait.strides import Strides
from vitalband.signals.gait.walk import LEFT, RIGHT
from vitalband_trainer.kinds.gait.signal import to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Entry

TOLERANCE_MS = 10

_FIRST_STRIKES = 9  # the firmware's first stride begins at one of the first few heel strikes


def matching_strides(entry: Entry) -> list[int]:
    """For a record of gaitndd: our matching left strides, right strides, and the published rows.

    A published row holds the time at which a left stride ends, that stride, and the last right
    stride that ends before it. A stride that we lack counts as a miss.
    """
    published_ms = 1000 * np.loadtxt(entry.path.with_suffix(".ts"), usecols=(0, 1, 2))
    row_times = published_ms[:, 0]
    raw = to_device(read_entry(entry, "gait"))
    matches = []
    for foot, published in (LEFT, published_ms[:, 1]), (RIGHT, published_ms[:, 2]):
        strides = Strides(raw, foot)
        if not strides.count:
            matches.append(0)
            continue
        durations = np.array(strides.stride[: strides.count])
        ends = _stride_ends(raw, foot, durations)
        if foot == LEFT:
            ours = durations[np.abs(ends[:, np.newaxis] - row_times).argmin(axis=0)]
        else:
            ours = durations[(np.searchsorted(ends, row_times) - 1).clip(0)]
        matches.append(int((np.abs(ours - published).round(1) <= TOLERANCE_MS).sum()))
    return [*matches, len(published_ms)]


def reference_alphas(folder: Path) -> tuple[float, float]:
    """The firmware's α and that of PhysioNet's `dfa` program, on its series and its box sizes."""
    series = np.loadtxt(folder / "lorenz.txt")
    log_sizes, log_fluctuations = np.loadtxt(folder / "lorenz_physionet.txt").T
    values = array("H", np.rint((series - series.min()) * 100).astype(int).tolist())
    sizes = np.rint(10**log_sizes).astype(int).tolist()
    ours = dfa.exponent(values, len(values), sizes) or 0
    return ours / dfa.SLOPE_ONE, float(np.polyfit(log_sizes, log_fluctuations, 1)[0])


def _stride_ends(raw: "array[int]", foot: int, durations: NDArray[np.int64]) -> NDArray[np.int64]:
    """The time at which each stride ends, in ms. The firmware keeps only the durations.

    So they are laid end to end from the heel strike that puts most of their ends on other strikes.
    """
    # A word of the log holds the contacts in its two low bits, and the time step above them.
    words = np.asarray(raw, np.int64)
    strikes = np.cumsum(words[1:] >> 2)[np.diff(words & foot) > 0]
    candidates = [first + np.cumsum(durations) for first in strikes[:_FIRST_STRIKES]]
    return np.asarray(max(candidates, key=lambda ends: np.isin(ends, strikes).sum()))
