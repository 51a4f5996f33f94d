"""A DS3231 real-time clock, as it is when first powered: stopped at the start of 2000."""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

_SECONDS, _HOURS, _WEEKDAY, _YEAR = 0x00, 0x02, 0x03, 0x06
_CONTROL, _STATUS, _TEMPERATURE, _REGISTER_COUNT = 0x0E, 0x0F, 0x11, 0x13
_NO_BACKUP = 0x80  # EOSC, in the control register: the oscillator stops on the coin cell
_STOPPED = 0x80  # OSF
_FLAGS, _32_KHZ = 0x83, 0x08  # of the status register; a flag can only be cleared
_WRITABLE = b"\x7f\x7f\x7f\x07\x3f\x9f\xff"  # the bits of each time register
_UNIX_2000 = 946_684_800
_SPEED = 1 + 2e-6  # it runs 2 ppm fast: the datasheet's limit from 0 to 40 °C


class Ds3231(Part):
    """Alarms are stored but never ring. In 12-hour mode the clock does not advance."""

    address = 0x68

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self.crystal: "Callable[[int], int]" = lambda now: now  # the time that drives it, in µs
        self._counted: "float | None" = None  # the crystal's time at the last whole second
        self._pointer = 0
        self._reset()
        self._latched = bytes(self.registers)

    def set(self, now: int, unix_seconds: int) -> None:
        """Set the time, as if the coin cell had kept it."""
        self._reset()
        self._count(unix_seconds - _UNIX_2000)
        self._counted = self.crystal(now)
        self.registers[_STATUS] = 0

    def lose_power(self, now: int, seconds: int, coin_cell: bool = True) -> None:
        """The board is off for this many seconds. Its own clock then starts again from 0."""
        self._advance(now)
        self._counted = None
        if not coin_cell:
            self._reset()
        elif self.registers[_CONTROL] & _NO_BACKUP:
            self.registers[_STATUS] |= _STOPPED
        else:
            self._count(seconds)

    def i2c_write(self, now: int, data: bytes) -> None:
        self._advance(now)
        if data:
            self._pointer = data[0]
        for value in data[1:]:
            self._store(now, self._pointer, value)
            self._pointer = (self._pointer + 1) % _REGISTER_COUNT

    def i2c_start_read(self, now: int) -> None:
        """A read sees a copy of the time, taken at its start and when the pointer wraps."""
        self._advance(now)
        self._latched = bytes(self.registers)

    def i2c_read(self, now: int) -> int:
        value = self._latched[self._pointer] if self._pointer < _REGISTER_COUNT else 0xFF
        self._pointer = (self._pointer + 1) % _REGISTER_COUNT
        if not self._pointer:
            self.i2c_start_read(now)
        return value

    def _reset(self) -> None:
        self.registers = bytearray(_REGISTER_COUNT)
        self.registers[_WEEKDAY:_YEAR] = b"\x01\x01\x01"
        self.registers[_CONTROL], self.registers[_STATUS] = 0x1C, _STOPPED | _32_KHZ
        self.registers[_TEMPERATURE:] = b"\x1b\x40"  # 27.25 °C

    def _store(self, now: int, register: int, value: int) -> None:
        if register == _SECONDS:
            self._counted = self.crystal(now)  # this write restarts the divider
        if register <= _YEAR:
            value &= _WRITABLE[register]
        elif register == _STATUS:
            value = value & _32_KHZ | value & self.registers[_STATUS] & _FLAGS
        if register < _TEMPERATURE:
            self.registers[register] = value

    def _advance(self, now: int) -> None:
        if self._counted is None:
            self._counted = self.crystal(now)
        seconds = int((self.crystal(now) - self._counted) * _SPEED / 1e6)
        if seconds > 0:
            self._counted += seconds * 1e6 / _SPEED
            self._count(seconds)

    def _count(self, seconds: int) -> None:
        """Advance the binary-coded decimal calendar by this many seconds."""
        registers = self.registers
        if registers[_HOURS] & 0x40:
            return
        fields = [(byte >> 4) * 10 + (byte & 15) for byte in registers[:7]]
        second, minute, hour, weekday, day, month, year = fields
        minute, second = divmod((hour * 60 + minute) * 60 + second + seconds, 60)
        hour, minute = divmod(minute, 60)
        days, hour = divmod(hour, 24)
        day, weekday = day + days, (weekday - 1 + days) % 7 + 1
        while True:
            length = 28 + (year % 4 == 0) if month == 2 else 30 + (month + month // 8) % 2
            if day <= length:
                break
            day, year, month = day - length, (year + month // 12) % 100, month % 12 + 1
        for i, value in enumerate((second, minute, hour, weekday, day, month, year)):
            registers[i] = value // 10 << 4 | value % 10
