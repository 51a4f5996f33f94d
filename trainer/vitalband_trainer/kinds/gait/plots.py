"""Plots of a walk: its stride times, their DFA fit, and its foot contacts."""

from array import array

import numpy as np

from vitalband.dsp.logarithm import ONE
from vitalband.schema.gait import GaitFeatures
from vitalband.signals.gait import dfa
from vitalband.signals.gait.series import TRIM, box_sizes, clean, trimmed
from vitalband.signals.gait.strides import Strides
from vitalband.signals.gait.walk import NAMES
from vitalband_trainer.common.tables import Plot, Series


def stride_plots(
    raw: "array[int]", features: GaitFeatures, title: str = "", cleaned: bool = True
) -> list[Plot]:
    """One foot's stride times and, if there are enough of them, their DFA fit."""
    side = features["feet"][0]
    bit = next(bit for bit, name in NAMES.items() if name == side)
    strides = trimmed(raw, bit, features["dip_ms"])
    times = strides.stride[: strides.count].tolist()
    if cleaned:
        clean(strides)
    kept = set(strides.stride[: strides.count])
    series = []
    for used, label in ((True, f"{side} foot"), (False, "removed")):
        chosen = [at for at, time in enumerate(times) if (time in kept) == used]
        if chosen:
            x, y = [at + TRIM + 1 for at in chosen], [times[at] / 1000 for at in chosen]
            series.append(Series("line" if used else "points", x, y, label))
    return [
        Plot(f"Stride times{title}", "Stride number", "Stride time (s)", series),
        *_dfa_plot(strides, title),
    ]


def _dfa_plot(strides: Strides, title: str) -> list[Plot]:
    sizes = box_sizes(strides.count)
    fluctuations = dfa.fluctuations(strides.stride, strides.count, sizes) if sizes else None
    if not fluctuations:
        return []
    x, y = np.log10(sizes), np.array(fluctuations) / ONE * np.log10(2)
    line = np.polyfit(x, y, 1)
    ends = x[[0, -1]]
    series = [
        Series("points", x.round(3).tolist(), y.round(3).tolist(), "F(n)"),
        Series("line", ends.tolist(), np.polyval(line, ends).tolist(), f"α = {line[0]:.2f}"),
    ]
    return [Plot(f"DFA fit{title}", "log₁₀ box size (strides)", "log₁₀ F (ms)", series)]


def contact_plot(raw: "array[int]", words: int = 80) -> Plot:
    """The first contacts as they were logged, the left foot drawn above the right."""
    head = np.asarray(raw[:words], np.int64)
    times = np.repeat(np.cumsum([0, *(head[1:] >> 2)]) / 1000, 2)[1:].tolist()
    series = []
    for bit, name in NAMES.items():
        down = np.repeat(head & bit > 0, 2)[:-1]  # each state twice, to draw a square wave
        baseline = 3 - 1.5 * bit
        series.append(Series("line", times, (down + baseline).tolist(), name))
    return Plot("First foot contacts", "Time (s)", "Contact (high is on the ground)", series)
