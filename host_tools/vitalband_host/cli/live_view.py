"""A measurement as it happens, in the terminal: its stage, its trace and its quality."""

import time
from array import array
from importlib import import_module
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.console import Console, ConsoleOptions, RenderResult
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG
from vitalband.signals.ecg.samples import LEAD_OFF

_ROWS, _MAX_COLUMNS = 8, 100  # characters, each of 4 × 2 Braille dots
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_SHOWN_S = {"ecg": 4, "ppg": 6, "cuff": 10}
_JUDGED_S, _MIN_JUDGED_S = 10, 5
_JUDGE_EVERY_S = 1.0
_STALE_PERCENT = 15  # of progress without samples: more than two pieces of the shortest ECG

Floats = NDArray[np.float64]


class Monitor:
    """A rich renderable, fed by `progress` and `samples` of `Device.measure`."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._signals = import_module(f"vitalband.signals.{kind}")
        self._stage, self._percent = "starting", 0
        self._raw = array(self._signals.TYPECODE)  # since the last missing piece
        self._next = 0
        self._heard_at = 0  # the percentage when samples last came
        self._verdict, self._judged_at = Text(), -_JUDGE_EVERY_S

    def progress(self, stage: str, percent: int) -> None:
        self._stage, self._percent = stage, percent

    def samples(self, at: int, data: bytes) -> None:
        piece = array(self._raw.typecode, data)
        new = piece[1:] if self._kind == "ppg" and at == 0 else piece  # the first is no sample
        self._raw = self._raw + new if at == self._next else new
        self._next, self._heard_at = at + len(piece), self._percent

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = min(options.max_width, _MAX_COLUMNS)
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(completed=self._percent, width=max(min(columns - 35, 40), 5))
        line.add_row(Text(self._stage), bar, f"{self._percent}%")
        yield line
        if self._raw:
            if self._kind in _SHOWN_S:
                yield Text(plot(self._trace(), columns, options.ascii_only), "cyan", no_wrap=True)
            yield self._caption()

    def _trace(self) -> Floats:
        """The newest seconds, the right way up. NaN where there is no sample."""
        length = _SHOWN_S[self._kind] * self._signals.RATE
        values = np.array(self._raw[-length:], float)
        if self._kind == "ecg":
            values[values == LEAD_OFF] = np.nan
        if self._kind == "ppg":  # light falls as blood arrives
            values = np.where(values > 0, -values, np.nan)
        return np.concatenate([values, np.full(length - len(values), np.nan)])

    def _caption(self) -> Text:
        raw = self._raw
        if self._kind == "cuff":
            return Text(f"{raw[-1] // MMHG} mmHg", "bold")
        if self._kind == "gait":
            steps = sum((now & ~before & 3).bit_count() for before, now in pairwise(raw))
            feet = ("neither", "left", "right", "both")[raw[-1] & 3]
            return Text(f"{steps} steps; on the ground: {feet}", "bold")
        if self._percent > self._heard_at + _STALE_PERCENT:
            return Text("the trace has stopped, and the measurement goes on", "dim")
        if self._kind == "ecg" and raw[-1] == LEAD_OFF:
            return Text("quality poor: an electrode is loose", "red")
        if len(raw) < _MIN_JUDGED_S * self._signals.RATE:
            return Text(f"quality follows after {_MIN_JUDGED_S} s", "dim")
        if time.monotonic() - self._judged_at >= _JUDGE_EVERY_S:
            self._verdict, self._judged_at = self._judge(), time.monotonic()
        return self._verdict

    def _judge(self) -> Text:
        """What the firmware's own analysis says of the newest seconds."""
        recent = self._raw[-_JUDGED_S * self._signals.RATE :]
        if self._kind == "ppg":
            recent.insert(0, 100 * self._signals.RATE)
        try:
            features = self._signals.extract(recent)
        except Refusal as refusal:
            return Text(f"quality poor: {refusal.reason}", "red")
        rate = features.get("rhythm", features)["heart_rate"] / 10
        return Text(f"quality good, {rate:.0f} beats a minute", "green")


def plot(values: Floats, columns: int, ascii_only: bool = False) -> str:
    """A line that fills the height. Each column of dots spans its lowest to its highest value."""
    dots = np.zeros((4 * _ROWS, 2 * columns), bool)
    if not np.isnan(values).all():
        top = np.nanmax(values)
        rows = (top - values) * (len(dots) - 1) / max(top - np.nanmin(values), 1)
        edges = np.linspace(0, len(values) - 1, 2 * columns + 1).astype(int)
        for x, (start, stop) in enumerate(pairwise(edges)):
            part = rows[start : stop + 1]
            if len(part := part[~np.isnan(part)]):
                dots[round(part.min()) : round(part.max()) + 1, x] = True
    cells = np.einsum("rics,is->rc", dots.reshape(_ROWS, 4, columns, 2), _DOTS)
    return "\n".join(
        "".join(" " if not cell else "*" if ascii_only else chr(0x2800 + cell) for cell in row)
        for row in cells
    )
