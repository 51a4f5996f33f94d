"""The SSD1306: three addressing modes, a charge pump that starts off, and no reading over I²C.

Scrolling is parsed, and moves nothing.
"""

from .oled import PAGES, WIDTH, Oled

_MODE, _COLUMN_RANGE, _PAGE_RANGE, _PUMP = 0x20, 0x21, 0x22, 0x8D
_HORIZONTAL, _VERTICAL, _PAGED = 0, 1, 2


class Sensor(Oled):
    ARGUMENTS = {_MODE: 1, _COLUMN_RANGE: 2, _PAGE_RANGE: 2, _PUMP: 1}
    ARGUMENTS.update({0x26: 6, 0x27: 6, 0x29: 5, 0x2A: 5, 0xA3: 2})  # scrolling
    ARGUMENTS.update(Oled.ARGUMENTS)

    def plug(self) -> None:
        super().plug()
        self.settings.update({_MODE: _PAGED, _PUMP: 0x10})
        self._columns, self._pages = [0, WIDTH - 1], [0, PAGES - 1]

    def pumping(self) -> bool:
        return bool(self.settings[_PUMP] & 4)

    def obey(self, code: int, arguments: "list[int]") -> None:
        if code == _COLUMN_RANGE:
            self._columns = [column % WIDTH for column in arguments]
            self.column = self._columns[0]
        elif code == _PAGE_RANGE:
            self._pages = [page % PAGES for page in arguments]
            self.page = self._pages[0]
        elif self.settings[_MODE] & 3 == _PAGED or not (code < 0x20 or code & 0xF8 == 0xB0):
            super().obey(code, arguments)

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
        """The datasheet promises nothing. Modules answer with a status, whatever was asked."""
        return 0x06 if self.on else 0x46
