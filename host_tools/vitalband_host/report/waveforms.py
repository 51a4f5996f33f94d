"""Draws each record's signal as plain SVG paths.

With matplotlib, hundreds of waveforms would take minutes and megabytes.
"""

from functools import partial
from typing import TypedDict

import numpy as np

from vitalband.refusals import Refusal
from vitalband_host.study.record import Record
from vitalband_trainer.common.plots import colours
from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.datasets.reading import read_raw
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.registry import all_kinds
from vitalband_trainer.recordings.types import Dataset, Entry, Floats

_WIDTH, _HEIGHT = 2000, 200  # the viewBox in measurements.html
_BINS = 500  # a long line is cut into this many bins, and keeps the extremes of each


# Dictionaries, because the feature cache stores them as JSON.
class SvgPath(TypedDict):
    d: str  # the path's drawing commands
    style: str
    colour: str
    label: str


class Waveform(TypedDict):
    title: str
    x_label: str
    y_label: str
    x_range: list[float]  # lowest and highest, rounded for showing
    y_range: list[float]
    paths: list[SvgPath]


def waveforms_of(records: list[Record]) -> dict[int, list[Waveform]]:
    """By record id, for the records whose signal can be drawn."""
    waveforms = {}
    for kind in all_kinds():
        entries = {r.id: Entry(r.signal) for r in records if r.kind == kind.name and r.signal}
        if not entries:
            continue
        dataset = Dataset(f"{kind} signals", list(entries.values()))
        outcomes = map_entries(partial(_draw_signal, kind), dataset)
        for record_id, outcome in zip(entries, outcomes, strict=True):
            if not isinstance(outcome, Refusal):
                waveforms[record_id] = outcome
    return waveforms


def as_waveform(plot: Plot) -> Waveform | None:
    """None if there is nothing to draw."""
    curves = [np.array([s.x, s.y], float) for s in plot.series if s.style in ("line", "points")]
    points = np.concatenate([np.empty((2, 0)), *curves], axis=1)
    points = points[:, np.isfinite(points).all(axis=0)]
    if not points.size:
        return None
    low, high = points.min(axis=1), points.max(axis=1)  # each is x, y
    span = np.where(high > low, high - low, 1)
    paths = []
    for series, colour in zip(plot.series, colours(plot), strict=True):
        x, y = _points_to_draw(series, low, high)
        svg_x = (x - low[0]) / span[0] * _WIDTH
        svg_y = (high[1] - y) / span[1] * _HEIGHT
        if commands := _path_commands(svg_x, svg_y, joined=series.style != "points"):
            paths.append(SvgPath(d=commands, style=series.style, colour=colour, label=series.label))
    return Waveform(
        title=plot.title,
        x_label=plot.x_label,
        y_label=plot.y_label,
        x_range=[_rounded(low[0]), _rounded(high[0])],
        y_range=[_rounded(low[1]), _rounded(high[1])],
        paths=paths,
    )


def _draw_signal(kind: Kind, entry: Entry) -> list[Waveform]:
    waveforms = [as_waveform(plot) for plot in kind.waveform(read_raw(kind, entry.path))]
    return [waveform for waveform in waveforms if waveform]


def _points_to_draw(series: Series, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    if series.style == "level" and low[1] <= series.y[0] <= high[1]:
        return np.array([low[0], high[0]]), np.full(2, float(series.y[0]))
    if series.style in ("level", "matrix"):
        return np.empty(0), np.empty(0)
    x, y = np.array(series.x, float), np.array(series.y, float)
    if series.style == "points" or len(y) <= 2 * _BINS:
        return x, y
    bins = np.array_split(np.arange(len(y)), _BINS)
    # argmin and argmax both return the place of a NaN if there is one, so gaps are kept.
    kept = np.unique([indices[[y[indices].argmin(), y[indices].argmax()]] for indices in bins])
    return x[kept], y[kept]


def _path_commands(xs: Floats, ys: Floats, joined: bool) -> str:
    """Relative steps in whole units keep the text short. A point is a line of zero length."""
    commands, previous = [], None
    for x, y in zip(xs.round().tolist(), ys.round().tolist(), strict=True):
        if not np.isfinite(x + y):
            previous = None
            continue
        if joined and previous:
            commands.append(f"l{x - previous[0]:.0f} {y - previous[1]:.0f}")
        else:
            commands.append(f"M{x:.0f} {y:.0f}h0")
        previous = x, y
    return "".join(commands).replace(" -", "-")


def _rounded(value: float) -> float:
    """To three significant digits, or to a whole number from 1000."""
    return float(f"{value:.3g}") if abs(value) < 1000 else round(value)
