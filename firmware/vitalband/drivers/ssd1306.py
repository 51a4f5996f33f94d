"""A 128 × 64 OLED on I²C: the SSD1306, or the SH1106 that is often sold as one.

A whole frame would occupy the bus for 23 ms, so only the changed parts are sent, in short pieces.
"""

import time

from vitalband.dsp.viper import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_WIDTH = const(128)
_PAGES = const(8)  # of eight rows, the low bit on top
# Bytes before a piece: three commands (the page, and the column's low and high nibbles), each after
# a control byte, and then the control byte for data.
_HEADER = const(7)
_PIECE = const(24)  # columns: with the header, 0.72 ms of the bus
_TRIES = const(3)  # for one picture

# In order: a no-operation, in case an earlier command still waits for its argument; 64 rows with no
# offset, wired to alternate sides; both scans reversed; the contrast; show the RAM, not inverted.
_SETUP = b"\x00\xe3\xa8\x3f\xd3\x00\x40\xda\x12\xa1\xc8\x81\xcf\xa4\xa6"
_ON = b"\x00\xaf"


class Display:
    """Draw in `frame` and call `show`. For a partial update, widen `spans` and set `pending`."""

    def __init__(self, bus: "I2C", address: int, sh1106: bool) -> None:
        self.frame = bytearray(_PAGES * _WIDTH)
        self.spans = bytearray(2 * _PAGES)  # each page's unsent columns: start, stop
        self.pending = False
        self.tries = 0  # attempts that are left
        self.address, self.sh1106 = address, sh1106
        self._bus = bus
        self._packet = bytearray(b"\x80\x00\x80\x00\x80\x00\x40" + bytes(_PIECE))
        self._packets = [memoryview(self._packet)[: _HEADER + n] for n in range(_PIECE + 1)]
        # The charge pump, and the SSD1306's page addressing. Each chip gets only its own commands.
        self._setup = _SETUP + (b"\xad\x8b" if sh1106 else b"\x8d\x14\x20\x02")
        self._first = self._last = b""  # the commands before and after the pieces

    def show(self, tries: int = _TRIES) -> None:
        """Queue the setup (the chip may have lost power), the whole frame, and switching on."""
        for page in range(_PAGES):
            self.spans[2 * page], self.spans[2 * page + 1] = 0, _WIDTH
        self._first, self._last, self.pending, self.tries = self._setup, _ON, True, tries

    def dark(self) -> None:
        """Queue switching the display and its charge pump off."""
        self.spans[:] = bytes(2 * _PAGES)
        self._first = b""
        self._last = b"\x00\xe3\xae\xad\x8a" if self.sh1106 else b"\x00\xe3\xae\x8d\x10"
        self.pending, self.tries = True, _TRIES

    def send(self, budget_ms: int) -> None:
        """Send queued data for up to `budget_ms`.

        It never raises, and allocates nothing while the chip answers.
        """
        end = time.ticks_add(time.ticks_ms(), budget_ms - 1)
        while self.pending and time.ticks_diff(end, time.ticks_ms()) > 0:
            if not self.tries:
                self.pending = False
            elif self._first:
                if self._write(self._first):
                    self._first = b""
            elif count := _next_piece(self.frame, self.spans, self._packet, 2 * self.sh1106):
                self._write(self._packets[count])
            elif not self._last or self._write(self._last):
                self._last = b""
                self.pending = False

    def _write(self, data: "bytes | memoryview") -> bool:
        try:  # a NAK of the address raises; a NAK of the data only lowers the count
            sent = self._bus.writeto(self.address, data) == len(data)
        except OSError:
            sent = False
        time.sleep_us(0)  # lets a waiting timer callback take its sample
        if not sent:
            self.tries -= 1
            if data is not self._last:
                self.show(self.tries)
        return sent


@micropython.viper
def _next_piece(frame: ptr8, spans: ptr8, packet: ptr8, margin: int) -> int:
    """Moves the first unsent columns into the packet, and returns how many."""
    page = 0
    while page < _PAGES:
        start = spans[2 * page]
        count = spans[2 * page + 1] - start
        if count > 0:
            if count > _PIECE:
                count = _PIECE
            spans[2 * page] = start + count
            packet[1] = 0xB0 + page
            packet[3] = (start + margin) & 15
            packet[5] = 0x10 + ((start + margin) >> 4)
            start += page * _WIDTH
            i = 0
            while i < count:
                packet[_HEADER + i] = frame[start + i]
                i += 1
            return int(count)
        page += 1
    return 0
