"""The DS3231 real-time clock, kept in UTC."""

from vitalband.dsp.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_ADDRESS = const(0x68)
_HOURS = const(0x02)
_MONTH = const(0x05)
_CONTROL = const(0x0E)
_STATUS = const(0x0F)
_TEMPERATURE_LOW = const(0x12)
_REGISTERS = const(0x13)
_TWELVE_HOUR = const(0x40)
_STOPPED = const(0x80)  # the oscillator stop flag (OSF)
_RUN = b"\x1c\x00"  # control and status: run on the coin cell, no outputs, OSF cleared


class Ds3231:
    """Reads the chip once, and never raises.

    `state` is "running", "stopped" (the time is lost), "other" (another part has the address) or
    None. `time` is year, month, day, hour, minute and second, or None.
    """

    def __init__(self, bus: "I2C") -> None:
        self._bus = bus
        self.state: "str | None" = None
        self.time: "tuple[int, ...] | None" = None
        try:
            data = bus.readfrom_mem(_ADDRESS, 0, _REGISTERS + _STATUS)
        except OSError:
            return
        if not _is_ds3231(data):
            self.state = "other"
        elif data[_STATUS] & _STOPPED or data[_HOURS] & _TWELVE_HOUR:  # we only set 24-hour mode
            self.state = "stopped"
        else:
            # The registers are binary-coded decimal.
            second, minute, hour, _, day, month, year = [b - 6 * (b >> 4) for b in data[:7]]
            self.state, self.time = "running", (2000 + year, month, day, hour, minute, second)

    def set(self, fields: "tuple[int, ...]") -> None:
        """Set the time, if the part is a DS3231. The stop flag is cleared only afterwards."""
        if self.state in (None, "other"):
            return
        year, month, day, hour, minute, second = fields
        values = second, minute, hour, 1, day, month, year - 2000  # nothing reads the weekday
        try:
            self._bus.writeto_mem(_ADDRESS, 0, bytes(v + 6 * (v // 10) for v in values))
            self._bus.writeto_mem(_ADDRESS, _CONTROL, _RUN)
        except OSError:
            pass  # `vitalband doctor` will report that the clock is still stopped


def _is_ds3231(data: bytes) -> bool:
    """Recognises the chip, which has no id register.

    Its register pointer wraps after 0x12, unlike that of an MPU-6050, a DS1307 or a PCF8523. Its
    month is never 0, and some of its bits are always 0.
    """
    wraps = data[_MONTH:_STATUS] == data[_REGISTERS + _MONTH :]
    zeros = not (data[_STATUS] & 0x70 or data[_TEMPERATURE_LOW] & 0x3F)
    return wraps and zeros and data[_MONTH] != 0
