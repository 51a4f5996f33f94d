"""The firmware's strides and α against what PhysioNet publishes."""

from array import array
from pathlib import Path

import numpy as np

from vitalband.signals.gait import dfa
from vitalband.signals.gait.strides import Strides
from vitalband.signals.gait.walk import LEFT, RIGHT
from vitalband_trainer.kinds.gait.signal import to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Entry

_TOLERANCE_MS = 10


def matching_strides(entry: Entry) -> list[int]:
    """Of the publisher's strides in a gaitndd record: ours within 10 ms left and right, and all.

    A row of theirs is a left stride, with the time at which it ends, and the last right stride
    to end before that. A stride that we lack counts as a miss.
    """
    theirs = 1000 * np.loadtxt(entry.path.with_suffix(".ts"), usecols=(0, 1, 2))
    raw = to_device(read_entry(entry, "gait"))
    words = np.asarray(raw, np.int64)
    hits = []
    for column, foot in enumerate((LEFT, RIGHT), 1):
        strides = Strides(raw, foot)
        if not strides.count:
            hits.append(0)
            continue
        ours = np.array(strides.stride[: strides.count])
        # The table holds durations only. It starts at whichever strike makes it fit the log.
        strikes = np.cumsum(words[1:] >> 2)[np.diff(words & foot) > 0]
        ends = max(
            (s + np.cumsum(ours) for s in strikes[:9]), key=lambda e: np.isin(e, strikes).sum()
        )
        if foot == LEFT:
            rows = np.abs(ends[:, None] - theirs[:, 0]).argmin(axis=0)
        else:
            rows = (np.searchsorted(ends, theirs[:, 0]) - 1).clip(0)
        hits.append(int((np.abs(ours[rows] - theirs[:, column]).round(1) <= _TOLERANCE_MS).sum()))
    return [*hits, len(theirs)]


def reference_alphas(folder: Path) -> tuple[float, float]:
    """Our slope and that of PhysioNet's dfa, on its series and box sizes."""
    series = np.loadtxt(folder / "lorenz.txt")
    log_sizes, log_heights = np.loadtxt(folder / "lorenz_physionet.txt").T
    values = array("H", np.rint((series - series.min()) * 100).astype(int).tolist())
    sizes = np.rint(10**log_sizes).astype(int).tolist()
    ours = dfa.exponent(values, len(values), sizes) or 0
    return ours / dfa.SLOPE_ONE, float(np.polyfit(log_sizes, log_heights, 1)[0])
