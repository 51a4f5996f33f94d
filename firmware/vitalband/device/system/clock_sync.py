"""Keeps the chip's calendar right: from the host, from a DS3231, or else from the ticks.

The calendar stands still during a lightsleep, while the ticks run on.
"""

from vitalband.device.boards import pico
from vitalband.device.storage import documents
from vitalband.device.system import clock
from vitalband.device.system.clock import Uptime
from vitalband.drivers.ds3231 import Ds3231
from vitalband.dsp.viper import const

_KEPT_BOOTS = const(32)  # the records of so many boots can wait for a pull and still get a time
_DAY_S = const(86_400)


def start_clock(uptime: Uptime) -> None:
    """A soft reset leaves the calendar running, and its time is kept unless there is a DS3231."""
    if not _follow_chip(uptime):
        _note_start(uptime)


def resume_clock(uptime: Uptime) -> None:
    if not _follow_chip(uptime) and uptime.started is not None:
        _set_calendar(_fields(uptime.started + uptime.seconds()))


def set_clock(uptime: Uptime, utc: "list[int]") -> None:
    clock.set_utc(utc)
    _note_start(uptime)
    fields = tuple(utc[:3] + utc[4:])
    if _plausible(fields):
        Ds3231(pico.i2c()).set(fields)


def _follow_chip(uptime: Uptime) -> bool:
    fields = Ds3231(pico.i2c()).time
    if not (fields and _plausible(fields)):
        return False
    _set_calendar(fields)
    _note_start(uptime)
    return True


def _note_start(uptime: Uptime) -> None:
    """Work out when this boot began, and keep that on flash for its records without a time."""
    now = clock.utc()[1]
    uptime.started = None if now is None else now - uptime.seconds()
    if uptime.untimed and now is not None:
        boots = documents.read(clock.BOOTS).get("boots", [])[1 - _KEPT_BOOTS :]
        try:
            documents.write(clock.BOOTS, {"boots": boots + [[uptime.boot, uptime.started]]})
            uptime.untimed = False
        except OSError:
            pass  # a full flash must not stop the pull that would empty it


def _plausible(fields: "tuple[int, ...]") -> bool:
    return clock.FIRST_YEAR <= fields[0] < 2100 and _fields(clock.seconds(*fields)) == fields


def _set_calendar(fields: "tuple[int, ...]") -> None:
    clock.set_utc(list(fields[:3] + (0,) + fields[3:]))  # the port ignores the weekday


def _fields(seconds: int) -> "tuple[int, ...]":
    """The inverse of `clock.seconds`."""
    days, seconds = divmod(seconds, _DAY_S)
    years, day = divmod(4 * (days - 60) + 3, 1461)  # from 1 March 2000
    month, day = divmod(5 * (day // 4) + 2, 153)
    date = 2000 + years + (month > 9), (month + 2) % 12 + 1, day // 5 + 1
    return date + (seconds // 3600, seconds // 60 % 60, seconds % 60)
