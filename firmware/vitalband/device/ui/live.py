"""The picture during a measurement. It allocates nothing, and changes few bytes.

The processor waits 22.5 µs for each byte on the bus, so the bytes sent are the picture's cost.
A page is eight rows. Pages 0 and 1 hold the headline, 3 to 5 the trace or the number, and 6 the
progress bar.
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

# These rates cost about a third of a percent of the emulated Pico's time.
_NUMBER_MS = const(1000)
_BATCH_MS = const(750)
_BATCH = const(12)  # columns of trace drawn at once
_GAP = const(2)  # blank columns ahead of the sweep
_MARGIN = const(4)  # columns on each side, which leaves room for ten batches
_MIN_RANGE = const(64)  # counts, so that a flat signal stays flat
_LEAD_OFF = const(0xFFFF)
_NO_16, _NO_32 = array("H"), array("I")  # a kernel needs a buffer of each width


class _View:
    def __init__(self, display: "Display", headlines: "dict[str, bytearray]") -> None:
        self._display = display
        self._headlines = headlines
        self._stage = "starting"
        self._blocks = 0

    def update(self, measurement: "Measurement", budget_ms: int) -> int:
        """This is the measurement's Viewer."""
        if measurement.stage != self._stage:
            self._stage = measurement.stage
            if measurement.stage in self._headlines:
                self._put(self._headlines[measurement.stage], 0, 0, _WIDTH)
        while min(measurement.percent + 5, 100) // 10 > self._blocks:
            self._put(_BLOCK, 13 * self._blocks, 6, 11)
            self._blocks += 1
        rest_ms = (
            self._follow(measurement, measurement.live)
            if measurement.live and measurement.count
            else 0
        )
        self._display.send(budget_ms)
        return 0 if self._display.pending else rest_ms

    def _follow(self, measurement: "Measurement", live: "Ints") -> int:
        raise NotImplementedError

    def _put(self, tile: "bytes | bytearray", x: int, page: int, wide: int) -> None:
        display = self._display
        if _copy(display.frame, display.spans, tile, len(tile), x, page, wide):
            display.pending = True


class Number(_View):
    """Shows `measurement.number` in up to four large digits."""

    def __init__(
        self, display: "Display", headlines: "dict[str, bytearray]", digits: "list[bytes]"
    ) -> None:
        super().__init__(display, headlines)
        self._digits = digits
        self._due = time.ticks_ms()
        self._shown = 0

    def _follow(self, measurement: "Measurement", live: "Ints") -> int:
        now = time.ticks_ms()
        if time.ticks_diff(now, self._due) < 0:
            return time.ticks_diff(self._due, now)
        self._due = time.ticks_add(now, _NUMBER_MS)
        value = measurement.number
        before = self._shown
        self._shown = value
        for place in range(4):
            if place and value == before:  # the higher digits have not changed
                break
            tile = self._digits[value % 10 if value or not place else 10]
            self._put(tile, NUMBER_RIGHT - (DIGIT_WIDTH + 2) * (place + 1), _TOP, DIGIT_WIDTH)
            value //= 10
            before //= 10
        return _NUMBER_MS


class Trace(_View):
    """Sweeps like a bedside monitor, 16 columns a second. Scrolling would change every byte."""

    def __init__(
        self,
        display: "Display",
        headlines: "dict[str, bytearray]",
        samples_per_column: int,
        is_32_bit: bool,
        inverted: bool,
    ) -> None:
        super().__init__(display, headlines)
        self._samples_per_column = samples_per_column
        self._is_32_bit = is_32_bit
        self._inverted = inverted
        self._extremes = array("I", range(2 * _BATCH + 2))
        self._tile = bytearray(3 * (_BATCH + _GAP))
        self._taken = self._x = self._low = self._high = 0

    def _follow(self, measurement: "Measurement", live: "Ints") -> int:
        each = self._samples_per_column
        if not self._taken:
            self._taken = 1  # a buffer's first word may be a header
            for x in range(0, _WIDTH, _BATCH):  # erase the hint
                self._put(self._tile, x, _TOP, _BATCH + _GAP)
        waiting = (measurement.count - 1 - self._taken) // (_BATCH * each)
        if waiting < 1:
            return _BATCH_MS // 3
        extremes = self._extremes
        if self._is_32_bit:
            _find_extremes(_NO_16, live, True, self._taken, each, extremes)
        else:
            _find_extremes(live, _NO_32, False, self._taken, each, extremes)
        self._taken += _BATCH * each
        low = extremes[2 * _BATCH]
        high = extremes[2 * _BATCH + 1]
        if high:  # the range widens at once, and narrows by an eighth at a time
            self._low = min(low, self._low + (low - self._low >> 3)) if self._high else low
            self._high = max(high, self._high + (high - self._high >> 3))
        span = max(self._high - self._low, _MIN_RANGE)
        base = (self._low + self._high - span) // 2
        gain = (24 << 20) // (span + 2)  # rows for each count, in Q20
        _plot(self._tile, extremes, base, gain, self._inverted)
        self._put(self._tile, _MARGIN + self._x, _TOP, _BATCH + _GAP)
        self._x = (self._x + _BATCH) % (_WIDTH - 2 * _MARGIN)
        return _BATCH_MS if waiting == 1 else 0


@micropython.viper
def _find_extremes(
    short: ptr16, long: ptr32, is_long: int, at: int, each: int, out: ptr32
) -> object:
    """Writes each column's lowest and highest sample, and then those of the whole batch.

    Where there is no valid sample, the highest is 0.
    """
    lowest = 1 << 20
    highest = 0
    column = 0
    while column < 2 * _BATCH:
        low = 1 << 20
        high = 0
        i = at + each  # the next column's first sample too, so that the line is unbroken
        while i >= at:
            value = long[i] if is_long else short[i]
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
def _plot(tile: ptr8, extremes: ptr32, base: int, gain: int, inverted: int) -> object:
    # Headroom: a sample is at most the range above base, so its product is under 24 << 20.
    x = 0
    while x < _BATCH:
        bits = 0
        if extremes[2 * x + 1]:
            low = (extremes[2 * x] - base) * gain >> 20
            high = (extremes[2 * x + 1] - base) * gain >> 20
            bits = (2 << (high - low)) - 1 << (low if inverted else 23 - high)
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
