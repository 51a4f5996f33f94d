"""The SH1106: 132 columns, page addressing only, and RAM that can be read over I²C."""

from .oled import Oled

_PUMP = 0xAD


class Sensor(Oled):
    COLUMNS = 132
    ARGUMENTS = {_PUMP: 1}
    ARGUMENTS.update(Oled.ARGUMENTS)

    def plug(self) -> None:
        super().plug()
        self.settings[_PUMP] = 0x8B
        self._latch = 0

    def pumping(self) -> bool:
        return bool(self.settings[_PUMP] & 1)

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
