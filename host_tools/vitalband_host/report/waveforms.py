"""Waveforms as bare SVG paths. Through matplotlib, hundreds would take minutes and megabytes."""

from functools import partial
from typing import Any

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

Strip = dict[str, Any]

_WIDTH, _HEIGHT = 2000, 200  # the template's viewBox
_COLUMNS = 500  # a longer line keeps the lowest and highest point of each


def strips_of(records: list[Record]) -> dict[int, list[Strip]]:
    """By record id, for the records whose signal can be drawn."""
    strips: dict[int, list[Strip]] = {}
    for kind in all_kinds():
        entries = {r.id: Entry(r.signal) for r in records if r.kind == kind.name and r.signal}
        if entries:
            dataset = Dataset(f"{kind} signals", list(entries.values()))
            drawn = map_entries(partial(_waveform, kind), dataset)
            strips |= {
                i: s for i, s in zip(entries, drawn, strict=True) if not isinstance(s, Refusal)
            }
    return strips


def _waveform(kind: Kind, entry: Entry) -> list[Strip]:
    return list(filter(None, map(strip, kind.waveform(read_raw(kind, entry.path)))))


def strip(plot: Plot) -> Strip | None:
    """None if there is nothing to draw."""
    curves = [np.array([s.x, s.y], float) for s in plot.series if s.style in ("line", "points")]
    every = np.concatenate([np.empty((2, 0)), *curves], axis=1)
    every = every[:, np.isfinite(every).all(axis=0)]
    if not every.size:
        return None
    low, high = every.min(axis=1), every.max(axis=1)
    span = np.where(high > low, high - low, 1)
    paths = []
    for series, colour in zip(plot.series, colours(plot), strict=True):
        x, y = _points(series, low, high)
        across = (x - low[0]) / span[0] * _WIDTH
        down = (high[1] - y) / span[1] * _HEIGHT
        if path := _path(across, down, joined=series.style != "points"):
            paths.append(
                {"d": path, "style": series.style, "colour": colour, "label": series.label}
            )
    ranges = {"x": [low[0], high[0]], "y": [low[1], high[1]]}
    return {
        "title": plot.title,
        "x_label": plot.x_label,
        "y_label": plot.y_label,
        "paths": paths,
    } | {
        axis: [float(f"{end:.3g}") if abs(end) < 1000 else round(end) for end in ends]
        for axis, ends in ranges.items()
    }


def _points(series: Series, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    if series.style == "level" and low[1] <= series.y[0] <= high[1]:
        return np.array([low[0], high[0]]), np.full(2, float(series.y[0]))
    if series.style in ("level", "matrix"):
        return np.empty(0), np.empty(0)
    x, y = np.array(series.x, float), np.array(series.y, float)
    if series.style == "points" or len(y) <= 2 * _COLUMNS:
        return x, y
    columns = np.array_split(np.arange(len(y)), _COLUMNS)
    # argmin and argmax both stop at a NaN, so a gap survives.
    kept = np.unique([part[[y[part].argmin(), y[part].argmax()]] for part in columns])
    return x[kept], y[kept]


def _path(x: Floats, y: Floats, joined: bool) -> str:
    """Relative steps in whole units keep it short. A point is a line of no length."""
    steps, last = [], None
    for across, down in zip(x.round().tolist(), y.round().tolist(), strict=True):
        if not np.isfinite(across + down):
            last = None
            continue
        if joined and last:
            steps.append(f"l{across - last[0]:.0f} {down - last[1]:.0f}")
        else:
            steps.append(f"M{across:.0f} {down:.0f}h0")
        last = across, down
    return "".join(steps).replace(" -", "-")
