"""Sleep, the battery and timekeeping. The code behind each call is borrowed, to spare the heap."""

from vitalband.device.boards import pico
from vitalband.device.loader import borrow
from vitalband.device.system.clock import Uptime
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_uptime: Uptime
_pressed: "Callable[[], bool]"
_reading: "tuple[int, int] | None" = None  # the battery's millivolts, and the uptime then


def start(uptime: Uptime, pressed: "Callable[[], bool]") -> None:
    """At boot. `pressed` tells whether a press is waiting."""
    global _uptime, _pressed, _reading
    _uptime, _pressed, _reading = uptime, pressed, None
    borrow("device.boards.pico_sleep").shut_down_sensors()
    borrow("device.system.clock_sync").start(uptime)
    _read_battery()


def sleep(ms: int, blink: bool = False) -> bool:
    """Sleep until the time is up, the button is pressed or USB has power. False if it could not.

    The LED is left off. With `blink`, it flashes now and then.
    """
    if _pressed() or pico.on_usb():
        return False
    _read_battery()
    borrow("device.boards.pico_sleep").sleep(ms, _pressed, blink)
    borrow("device.system.clock_sync").resume(_uptime)
    return True


def set_clock(utc: "list[int]") -> None:
    borrow("device.system.clock_sync").set_clock(_uptime, utc)


def battery_percent() -> "int | None":
    """On USB, as it last was on battery. None if it is unknown."""
    _read_battery()
    percent: "int | None" = _reading and borrow("device.system.battery").percent(_reading[0])
    return percent


def require_charge() -> None:
    """Refuse to run the pump from a battery that is known to be low."""
    _read_battery()
    if _reading:
        borrow("device.system.battery").require_charge(_reading[0])


def status() -> Fields:
    _read_battery()
    return {
        "battery": borrow("device.system.battery").status(_reading, _uptime.seconds()),
        "clock_chip": borrow("drivers.ds3231").Ds3231(pico.i2c()).state,
    }


def _read_battery() -> None:
    """On USB, VSYS tells nothing of the battery, so the last reading stands."""
    global _reading
    if not pico.on_usb():
        millivolts = borrow("device.system.battery").millivolts()
        if not pico.on_usb():  # still
            _reading = millivolts, _uptime.seconds()
