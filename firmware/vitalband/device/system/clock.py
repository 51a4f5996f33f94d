"""UTC once it is known, and a count of seconds that always runs. `power` sets the clock."""

import os
import time
from binascii import hexlify

import machine

FIRST_YEAR = 2025  # a clock that lost its power starts again in 2000 or 2021
BOOTS = "log/boots"  # when each boot began that logged a record without a time


def set_utc(fields: "list[int]") -> None:
    year, month, day, weekday, hour, minute, second = fields
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))


def utc() -> "tuple[str | None, int | None]":
    """ISO 8601 text and seconds since 2000, or None twice."""
    year, month, day, _, hour, minute, second, _ = machine.RTC().datetime()
    if year < FIRST_YEAR:
        return None, None
    fields = year, month, day, hour, minute, second
    return "%04d-%02d-%02dT%02d:%02d:%02dZ" % fields, seconds(*fields)


def seconds(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    """Since 2000."""
    years = year - 2000 - (month < 3)  # from March, so that leap days fall last
    days = 365 * years + years // 4 + (153 * ((month + 9) % 12) + 2) // 5 + day + 59
    return ((days * 24 + hour) * 60 + minute) * 60 + second


class Uptime:
    def __init__(self) -> None:
        self.boot = hexlify(os.urandom(4)).decode()  # counts compare only within one boot
        self.started: "int | None" = None  # when the count was 0, in seconds since 2000
        self.untimed = False  # whether a record of this boot has no time yet
        self._seconds = 0
        self._mark = time.ticks_ms()

    def seconds(self) -> int:
        """Must be called every few days, before the ticks wrap."""
        whole = time.ticks_diff(time.ticks_ms(), self._mark) // 1000
        self._mark = time.ticks_add(self._mark, whole * 1000)
        self._seconds += whole
        return self._seconds

    def stamp(self) -> "tuple[str, int]":
        """The boot and the uptime, from which a record without a time can be given one later."""
        self.untimed = True
        return self.boot, self.seconds()
