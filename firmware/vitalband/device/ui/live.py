"""The picture during a measurement. It allocates nothing, and changes few bytes.

The processor waits while the bus works, 22.5 µs a byte, so bytes are what the picture costs.
Pages 0 and 1 hold the headline, 3 to 5 the trace or the number, and 6 the progress.
"""

import time
from array import array

from vitalband.dsp.viper import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement
    from vitalband.drivers.ssd1306 import Display
    from vitalband.types import Ints

DIGIT_WIDTH = const(14)
NUMBER_RIGHT = const(68)

_WIDTH = const(128)
_TOP = const(3)  # the first of the three pages of a trace or a number
_BLOCK = b"\x1c" * 11  # a tenth of the progress bar
_MMHG = const(200)  # the cuff's counts

# These rates cost about a third of a percent of the emulated Pico's time.
_NUMBER_MS = const(1000)
_BATCH_MS = const(750)
_BATCH = const(12)  # columns of trace drawn at once
_GAP = const(2)  # blank columns ahead of the sweep
_MARGIN = const(4)  # columns, which leaves ten batches
_MIN_RANGE = const(64)  # counts, so that a flat signal stays flat
_LEAD_OFF = const(0xFFFF)
_NO_16, _NO_32 = array("H"), array("I")  # a kernel needs a buffer of each width


class _View:
    def __init__(self, display: "Display", headlines: "dict[str, bytearray]") -> None:
        self._display = display
        self._headlines = headlines
        self._stage = "starting"
        self._blocks = self._taken = 0

    def update(self, run: "Measurement", slack_ms: int) -> int:
        """A Viewer."""
        if run.stage != self._stage:
            self._stage = run.stage
            if run.stage in self._headlines:
                self._put(self._headlines[run.stage], 0, 0, _WIDTH)
        while min(run.percent + 5, 100) // 10 > self._blocks:
            self._put(_BLOCK, 13 * self._blocks, 6, 11)
            self._blocks += 1
        rest_ms = self._follow(run, run.live) if run.live and run.count else 0
        self._display.send(slack_ms)
        return 0 if self._display.pending else rest_ms

    def _follow(self, run: "Measurement", live: "Ints") -> int:
        raise NotImplementedError

    def _put(self, tile: "bytes | bytearray", x: int, page: int, wide: int) -> None:
        display = self._display
        if _copy(display.frame, display.spans, tile, len(tile), x, page, wide):
            display.pending = True


class Number(_View):
    """The cuff's pressure, or the count of steps."""

    def __init__(
        self, display: "Display", headlines: "dict[str, bytearray]", digits: "list[bytes]"
    ) -> None:
        super().__init__(display, headlines)
        self._digits = digits
        self._due = time.ticks_ms()
        self._steps = self._shown = 0

    def _follow(self, run: "Measurement", live: "Ints") -> int:
        now = time.ticks_ms()
        if time.ticks_diff(now, self._due) < 0:
            return time.ticks_diff(self._due, now)
        self._due = time.ticks_add(now, _NUMBER_MS)
        value = live[run.count - 1] // _MMHG if run.kind == "cuff" else self._count(live, run.count)
        before = self._shown
        self._shown = value
        for place in range(4):
            if place and value == before:  # the higher digits stand
                break
            tile = self._digits[value % 10 if value or not place else 10]
            self._put(tile, NUMBER_RIGHT - (DIGIT_WIDTH + 2) * (place + 1), _TOP, DIGIT_WIDTH)
            value //= 10
            before //= 10
        return _NUMBER_MS

    def _count(self, walk: "Ints", count: int) -> int:
        """A word's low two bits are the feet that are down, and a step is one landing."""
        while self._taken < count - 1:
            landed = walk[self._taken + 1] & ~walk[self._taken]
            self._steps += (landed & 1) + (landed >> 1 & 1)
            self._taken += 1
        return self._steps


class Trace(_View):
    """Sweeps like a bedside monitor, 16 columns a second. Scrolling would change every byte."""

    def __init__(self, display: "Display", headlines: "dict[str, bytearray]") -> None:
        super().__init__(display, headlines)
        self._extremes = array("I", range(2 * _BATCH + 2))
        self._tile = bytearray(3 * (_BATCH + _GAP))
        self._x = self._low = self._high = 0

    def _follow(self, run: "Measurement", live: "Ints") -> int:
        ppg = run.kind == "ppg"
        each = 6 if ppg else 16  # samples a column
        if not self._taken:
            self._taken = 1  # a pulse's buffer starts with its rate
            for x in range(0, _WIDTH, _BATCH):  # the hint makes way
                self._put(self._tile, x, _TOP, _BATCH + _GAP)
        waiting = (run.count - 1 - self._taken) // (_BATCH * each)
        if waiting < 1:
            return _BATCH_MS // 3
        extremes = self._extremes
        _find_extremes(
            _NO_16 if ppg else live, live if ppg else _NO_32, ppg, self._taken, each, extremes
        )
        self._taken += _BATCH * each
        low = extremes[2 * _BATCH]
        high = extremes[2 * _BATCH + 1]
        if high:  # the range widens at once, and closes in by an eighth at a time
            self._low = min(low, self._low + (low - self._low >> 3)) if self._high else low
            self._high = max(high, self._high + (high - self._high >> 3))
        span = max(self._high - self._low, _MIN_RANGE)
        # Light falls as blood arrives, so the pulse is drawn upside down.
        _plot(
            self._tile, extremes, self._low + self._high - span >> 1, (24 << 20) // (span + 2), ppg
        )
        self._put(self._tile, _MARGIN + self._x, _TOP, _BATCH + _GAP)
        self._x = (self._x + _BATCH) % (_WIDTH - 2 * _MARGIN)
        return _BATCH_MS if waiting == 1 else 0


@micropython.viper
def _find_extremes(short: ptr16, long: ptr32, ppg: int, at: int, each: int, out: ptr32) -> object:
    """Each column's lowest and highest sample, then the batch's. With no good one, highest is 0."""
    lowest = 1 << 20
    highest = 0
    column = 0
    while column < 2 * _BATCH:
        low = 1 << 20
        high = 0
        i = at + each  # the next column's first sample too, so that the line is unbroken
        while i >= at:
            value = long[i] if ppg else short[i]
            if value > 0 and value != _LEAD_OFF:
                if value < low:
                    low = value
                if value > high:
                    high = value
            i -= 1
        out[column] = low
        out[column + 1] = high
        if low < lowest:
            lowest = low
        if high > highest:
            highest = high
        at += each
        column += 2
    out[column] = lowest
    out[column + 1] = highest


@micropython.viper
def _plot(tile: ptr8, extremes: ptr32, base: int, gain: int, upside_down: int) -> object:
    # Headroom: a sample is at most the range above base, so its product is under 24 << 20.
    x = 0
    while x < _BATCH:
        bits = 0
        if extremes[2 * x + 1]:
            low = (extremes[2 * x] - base) * gain >> 20
            high = (extremes[2 * x + 1] - base) * gain >> 20
            bits = (2 << (high - low)) - 1 << (low if upside_down else 23 - high)
        page = 0
        while page < 3:
            tile[page * (_BATCH + _GAP) + x] = bits >> 8 * page & 0xFF
            page += 1
        x += 1


@micropython.viper
def _copy(frame: ptr8, spans: ptr8, tile: ptr8, size: int, left: int, page: int, wide: int) -> int:
    """Copies a tile into the frame, and widens the spans to what differs. 1 if anything does."""
    changed = 0
    i = 0
    while i < size:
        x = left
        while x < left + wide:
            if x < _WIDTH and frame[page * _WIDTH + x] != tile[i]:
                frame[page * _WIDTH + x] = tile[i]
                start = spans[2 * page]
                stop = spans[2 * page + 1]
                if start >= stop or x < start:
                    spans[2 * page] = x
                if start >= stop or x >= stop:
                    spans[2 * page + 1] = x + 1
                changed = 1
            x += 1
            i += 1
        page += 1
    return changed
