"""What the SSD1306 and SH1106 share: I²C control bytes, page addressing, and a 128 × 64 glass."""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

WIDTH, PAGES = 128, 8

_CONTRAST, _ROWS, _OFFSET, _ROW_PINS = 0x81, 0xA8, 0xD3, 0xDA
_ONE_BYTE, _DATA = 0x80, 0x40  # the Co and D/C bits of a control byte


class Oled(Part):
    """As on the usual modules, the picture is upright only with both scans reversed."""

    address: "int | None" = 0x3C
    COLUMNS = WIDTH  # of RAM; the glass shows the middle ones
    # The commands that take arguments, and how many. The last three set analogue timings.
    ARGUMENTS = {_CONTRAST: 1, _ROWS: 1, _OFFSET: 1, _ROW_PINS: 1, 0xD5: 1, 0xD9: 1, 0xDB: 1}

    def __init__(self, next_scene: "Callable[[], Replay | None]") -> None:
        super().__init__(next_scene)
        self.received = 0  # bytes, the addresses included
        self.naks = 0  # a fault: so many of the next transfers break off halfway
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
        """For how long it has been lit in all."""
        self._lit_us += (now - self._counted) * self.lit
        self._counted = now
        return self._lit_us

    def pumping(self) -> bool:
        """Whether the charge pump makes the glass's high voltage."""
        raise NotImplementedError

    def store(self, byte: int) -> None:
        """Write one byte of RAM, and move on."""
        raise NotImplementedError

    def pixels(self) -> "bytes | None":
        """What the glass shows, page by page with the low bit on top, or None when it is dark."""
        if not self.lit:
            return None
        margin = (self.COLUMNS - WIDTH) // 2
        rows = [self._ram_row(y) for y in range(8 * PAGES)]
        straight = rows == list(range(8 * PAGES))
        glass = bytearray(PAGES * WIDTH)
        for x in range(WIDTH):
            column = margin + (x if self._mirrored else WIDTH - 1 - x)
            for page in range(PAGES):
                byte = self.ram[page * self.COLUMNS + column]
                if not straight:
                    byte = self._gather(column, rows[8 * page : 8 * page + 8])
                glass[page * WIDTH + x] = 0xFF if self._all_lit else byte ^ 0xFF * self._inverse
        return bytes(glass)

    def _ram_row(self, y: int) -> "int | None":
        line = y if self._flipped else 63 - y
        if self.settings[_ROW_PINS] & 0x30 != 0x10:  # the glass is wired to alternate sides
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
        self._take(data[: len(data) // 2] if self.naks else data)
        if self.naks:
            self.naks -= 1
            raise OSError(5)

    def _take(self, data: bytes) -> None:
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
                    self.obey(command[0], command[1:])
            if control & _ONE_BYTE:
                control = None

    def obey(self, code: int, arguments: "list[int]") -> None:
        """A command that the chip does not know is ignored, and its arguments become commands."""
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
