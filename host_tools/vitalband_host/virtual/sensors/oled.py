"""The two 128 × 64 OLED controllers, the SSD1306 and the SH1106."""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

WIDTH, PAGES = 128, 8

_CONTRAST, _ROWS, _OFFSET, _ROW_PINS = 0x81, 0xA8, 0xD3, 0xDA
_ONE_BYTE, _DATA = 0x80, 0x40  # the Co and D/C bits of a control byte

_MODE, _COLUMN_RANGE, _PAGE_RANGE, _SSD1306_PUMP = 0x20, 0x21, 0x22, 0x8D
_HORIZONTAL, _VERTICAL, _PAGED = 0, 1, 2

_SH1106_PUMP = 0xAD


class Oled(Part):
    """What both chips share: I²C control bytes, page addressing and the display.

    As on the usual modules, the picture is upright only with both scans reversed.
    """

    address: "int | None" = 0x3C
    COLUMNS = WIDTH  # of RAM; the display shows the middle ones
    # The commands that take arguments, and how many. The last three set analogue timings.
    ARGUMENTS = {_CONTRAST: 1, _ROWS: 1, _OFFSET: 1, _ROW_PINS: 1, 0xD5: 1, 0xD9: 1, 0xDB: 1}

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self.received = 0  # bytes, the addresses included
        self.naks = 0  # a fault: this many of the next transfers break off halfway
        self._noise = 1
        self._lit_us = self._counted = 0
        self.plug()

    def plug(self) -> None:
        """Power on: every register as after a reset, and noise in the RAM."""
        self.plugged = True
        self.ram = bytearray(PAGES * self.COLUMNS)
        for i in range(len(self.ram)):
            self._noise = self._noise * 75 % 65537
            self.ram[i] = self._noise >> 4 & 0xFF
        self.page = self.column = self._start_line = 0
        self.settings = {_CONTRAST: 0x7F, _ROWS: 63, _OFFSET: 0, _ROW_PINS: 0x12}
        self.on = self._mirrored = self._flipped = self._inverse = self._all_lit = False
        self.data_mode = False
        self._command: "list[int]" = []

    def unplug(self) -> None:
        self.plugged = False

    @property
    def lit(self) -> bool:
        return self.plugged and self.on and self.pumping()

    def lit_us(self, now: int) -> int:
        """The total time for which it has been lit."""
        if self.lit:
            self._lit_us += now - self._counted
        self._counted = now
        return self._lit_us

    def pumping(self) -> bool:
        """Whether the charge pump is making the display's high voltage."""
        raise NotImplementedError

    def store(self, byte: int) -> None:
        """Write one byte of RAM, and move on."""
        raise NotImplementedError

    def pixels(self) -> "bytes | None":
        """What the display shows, page by page with the low bit on top, or None when it is dark."""
        if not self.lit:
            return None
        margin = (self.COLUMNS - WIDTH) // 2
        rows = [self._ram_row(y) for y in range(8 * PAGES)]
        straight = rows == list(range(8 * PAGES))
        shown = bytearray(PAGES * WIDTH)
        for x in range(WIDTH):
            column = margin + (x if self._mirrored else WIDTH - 1 - x)
            for page in range(PAGES):
                byte = self.ram[page * self.COLUMNS + column]
                if not straight:
                    byte = self._gather(column, rows[8 * page : 8 * page + 8])
                if self._inverse:
                    byte ^= 0xFF
                shown[page * WIDTH + x] = 0xFF if self._all_lit else byte
        return bytes(shown)

    def _ram_row(self, y: int) -> "int | None":
        line = y if self._flipped else 63 - y
        if self.settings[_ROW_PINS] & 0x30 != 0x10:  # the rows are wired to alternate sides
            line = line // 2 + 32 * (line % 2)
        if line > self.settings[_ROWS] & 63:
            return None
        return (line + self._start_line + self.settings[_OFFSET]) % 64

    def _gather(self, column: int, rows: "list[int | None]") -> int:
        byte = 0
        for bit, row in enumerate(rows):
            if row is not None:
                byte |= (self.ram[row // 8 * self.COLUMNS + column] >> row % 8 & 1) << bit
        return byte

    def i2c_start_read(self, now: int) -> None:
        if not self.plugged:
            raise OSError(5)

    def i2c_write(self, now: int, data: bytes) -> None:
        if not self.plugged:
            raise OSError(5)
        self.lit_us(now)
        self.received += 1 + len(data)
        self._receive(data[: len(data) // 2] if self.naks else data)
        if self.naks:
            self.naks -= 1
            raise OSError(5)

    def _receive(self, data: bytes) -> None:
        control = None
        for byte in data:
            if control is None:
                control, self.data_mode = byte, bool(byte & _DATA)
                continue
            if self.data_mode:
                self.store(byte)
            else:  # a command waits for its arguments, even into the next transfer
                self._command.append(byte)
                if len(self._command) > self.ARGUMENTS.get(self._command[0], 0):
                    command, self._command = self._command, []
                    self.execute(command[0], command[1:])
            if control & _ONE_BYTE:
                control = None

    def execute(self, code: int, arguments: "list[int]") -> None:
        """Run a command. An unknown one is ignored, and its arguments are then read as commands."""
        if arguments:
            self.settings[code] = arguments[0]
        elif code < 0x10:
            self.column = self.column & 0xF0 | code
        elif code < 0x20:
            self.column = self.column & 0x0F | (code & 0x0F) << 4
        elif 0x40 <= code < 0x80:
            self._start_line = code & 63
        elif code & 0xF8 == 0xB0:
            self.page = code & 7
        elif code & 0xF0 == 0xC0:
            self._flipped = bool(code & 8)
        elif code in (0xA0, 0xA1):
            self._mirrored = code == 0xA1
        elif code in (0xA4, 0xA5):
            self._all_lit = code == 0xA5
        elif code in (0xA6, 0xA7):
            self._inverse = code == 0xA7
        elif code in (0xAE, 0xAF):
            self.on = code == 0xAF


class Ssd1306(Oled):
    """Three addressing modes, a charge pump that starts off, and no reading over I²C.

    Scrolling commands are parsed, but move nothing.
    """

    ARGUMENTS = {_MODE: 1, _COLUMN_RANGE: 2, _PAGE_RANGE: 2, _SSD1306_PUMP: 1}
    ARGUMENTS.update({0x26: 6, 0x27: 6, 0x29: 5, 0x2A: 5, 0xA3: 2})  # scrolling
    ARGUMENTS.update(Oled.ARGUMENTS)

    def plug(self) -> None:
        super().plug()
        self.settings.update({_MODE: _PAGED, _SSD1306_PUMP: 0x10})
        self._columns, self._pages = [0, WIDTH - 1], [0, PAGES - 1]

    def pumping(self) -> bool:
        return bool(self.settings[_SSD1306_PUMP] & 4)

    def execute(self, code: int, arguments: "list[int]") -> None:
        if code == _COLUMN_RANGE:
            self._columns = [column % WIDTH for column in arguments]
            self.column = self._columns[0]
        elif code == _PAGE_RANGE:
            self._pages = [page % PAGES for page in arguments]
            self.page = self._pages[0]
        elif self.settings[_MODE] & 3 == _PAGED or not (code < 0x20 or code & 0xF8 == 0xB0):
            super().execute(code, arguments)

    def store(self, byte: int) -> None:
        self.column %= WIDTH
        self.ram[self.page * WIDTH + self.column] = byte
        mode = self.settings[_MODE] & 3
        last_column, last_page = self.column == self._columns[1], self.page == self._pages[1]
        if mode != _VERTICAL or last_page:
            self.column = self._columns[0] if last_column and mode != _PAGED else self.column + 1
        if mode == _VERTICAL or (mode == _HORIZONTAL and last_column):
            self.page = self._pages[0] if last_page else (self.page + 1) % PAGES

    def i2c_read(self, now: int) -> int:
        """The datasheet does not define this. Modules answer every read with their status."""
        return 0x06 if self.on else 0x46


class Sh1106(Oled):
    """132 columns, page addressing only, and RAM that can be read over I²C."""

    COLUMNS = 132
    ARGUMENTS = {_SH1106_PUMP: 1}
    ARGUMENTS.update(Oled.ARGUMENTS)

    def plug(self) -> None:
        super().plug()
        self.settings[_SH1106_PUMP] = 0x8B
        self._latch = 0

    def pumping(self) -> bool:
        return bool(self.settings[_SH1106_PUMP] & 1)

    def store(self, byte: int) -> None:
        if self.column < self.COLUMNS:  # it never moves on to the next page
            self.ram[self.page * self.COLUMNS + self.column] = byte
            self.column += 1

    def i2c_read(self, now: int) -> int:
        """RAM comes through a latch, so the first byte after a new address is stale."""
        if not self.data_mode:
            return 0x06 if self.on else 0x46  # some modules give the same status as an SSD1306
        byte = self._latch
        if self.column < self.COLUMNS:
            self._latch = self.ram[self.page * self.COLUMNS + self.column]
            self.column += 1
        return byte
