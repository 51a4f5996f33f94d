"""Shows a measurement in the terminal as it happens: its stage, its signal and its quality."""

import time
from array import array
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.console import Console, ConsoleOptions, RenderResult
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from vitalband.refusals import Refusal
from vitalband_trainer.kind import Kind

# The plot is made of Braille characters, each of which has 4 rows of 2 dots.
_ROWS, _MAX_COLUMNS = 8, 100
_BRAILLE_BLANK = 0x2800
_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])

_QUALITY_WINDOW_S, _MIN_QUALITY_WINDOW_S = 10, 5
_QUALITY_INTERVAL_S = 1.0
# The signal counts as stopped after this much progress without samples. That is more than two
# pieces of the shortest ECG.
_STALE_PERCENT = 15


class Monitor:
    """A rich renderable. Give its `progress` and `samples` methods to `Device.measure`."""

    def __init__(self, kind: Kind) -> None:
        assert kind.live_view
        self._view = kind.live_view
        self._stage, self._percent = "starting", 0
        self._samples = array(kind.typecode)  # since the last missing piece
        self._next_index = 0
        self._percent_at_last_samples = 0
        self._quality, self._quality_time = Text(), -_QUALITY_INTERVAL_S

    def progress(self, stage: str, percent: int) -> None:
        self._stage, self._percent = stage, percent

    def samples(self, index: int, data: bytes) -> None:
        piece = array(self._samples.typecode, data)
        new = piece[self._view.header_length :] if index == 0 else piece
        self._samples = self._samples + new if index == self._next_index else new
        self._next_index = index + len(piece)
        self._percent_at_last_samples = self._percent

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = min(options.max_width, _MAX_COLUMNS)
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(completed=self._percent, width=max(min(columns - 35, 40), 5))
        line.add_row(Text(self._stage), bar, f"{self._percent}%")
        yield line
        if not self._samples:
            return
        if self._view.trace:
            heights = np.full(self._view.trace_s * self._view.rate, np.nan)
            newest = self._view.trace(self._samples[-len(heights) :])
            heights[: len(newest)] = newest
            yield Text(plot(heights, columns, options.ascii_only), "cyan", no_wrap=True)
        yield self._caption()

    def _caption(self) -> Text:
        view, samples = self._view, self._samples
        if view.reading:
            return Text(view.reading(samples), "bold")
        if self._percent > self._percent_at_last_samples + _STALE_PERCENT:
            return Text("the live signal has stopped, but the measurement continues", "dim")
        if view.fault and (fault := view.fault(samples)):
            return Text(f"quality poor: {fault}", "red")
        if not view.heart_rate:
            return Text()
        if len(samples) < _MIN_QUALITY_WINDOW_S * view.rate:
            return Text(f"quality is shown after {_MIN_QUALITY_WINDOW_S} s", "dim")
        if time.monotonic() - self._quality_time >= _QUALITY_INTERVAL_S:
            try:
                heart_rate = view.heart_rate(samples[-_QUALITY_WINDOW_S * view.rate :])
                self._quality = Text(f"quality good, {heart_rate:.0f} bpm", "green")
            except Refusal as refusal:
                self._quality = Text(f"quality poor: {refusal.reason}", "red")
            self._quality_time = time.monotonic()
        return self._quality


def plot(values: NDArray[np.float64], columns: int, ascii_only: bool = False) -> str:
    """A line plot, scaled to fill the height. NaN leaves a gap.

    Each column of dots runs from the lowest to the highest of the values that fall in it.
    """
    dots = np.zeros((4 * _ROWS, 2 * columns), bool)
    if not np.isnan(values).all():
        top = np.nanmax(values)
        rows = (top - values) * (len(dots) - 1) / max(top - np.nanmin(values), 1)
        edges = np.linspace(0, len(values) - 1, 2 * columns + 1).astype(int)
        for x, (start, stop) in enumerate(pairwise(edges)):
            part = rows[start : stop + 1]
            part = part[~np.isnan(part)]
            if len(part):
                dots[round(part.min()) : round(part.max()) + 1, x] = True
    # Add up the bits of the dots in each character.
    characters = np.einsum("rics,is->rc", dots.reshape(_ROWS, 4, columns, 2), _DOT_BITS)
    return "\n".join("".join(_character(bits, ascii_only) for bits in row) for row in characters)


def _character(dot_bits: int, ascii_only: bool) -> str:
    if not dot_bits:
        return " "
    return "*" if ascii_only else chr(_BRAILLE_BLANK + dot_bits)
