"""Finds the display, and which chip it has."""

from vitalband.device.boards import pico
from vitalband.device.loader import borrow
from vitalband.device.storage import documents
from vitalband.refusals import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

    from vitalband.device.ui.display import Screen
    from vitalband.drivers.ssd1306 import Display

_HOME = b"\x80\xb0\x80\x00\x80\x10\x40"  # page 0, column 0, and data follows
_PATTERN = b"\xa5\x3c"  # in two columns that an SH1106's glass does not show


def find() -> "Display | None":
    """The `display` setting can name the chip, or be `off`."""
    chip = documents.read("settings").get("display")
    bus = pico.i2c()
    for address in 0x3C, 0x3D:
        try:
            bus.writeto(address, b"\x00\xe3\xae")  # dark, whatever it showed before a reset
            if chip != "off":
                sh1106 = chip == "sh1106" or (chip != "ssd1306" and _reads_back(bus, address))
                display: "Display" = borrow("drivers.ssd1306").Display(bus, address, sh1106)
                return display
        except OSError:
            pass
    return None


def _reads_back(bus: "I2C", address: int) -> bool:
    """Only an SH1106 lets its RAM be read over I²C. The status byte is no guide: modules vary."""
    bus.writeto(address, _HOME + _PATTERN)
    bus.writeto(address, _HOME)
    try:
        return bus.readfrom(address, 3)[1:] == _PATTERN  # the first byte is a dummy
    except OSError:
        return False


def report(screen: "Screen", display: "Display | None") -> str:
    """For `doctor`. No display is no fault, as it is optional."""
    if not display:
        if documents.read("settings").get("display") == "off":
            return "switched off by the display setting"
        return "none answers at I2C address 0x3C or 0x3D; it is optional"
    found = "%s at 0x%02X" % ("SH1106" if display.sh1106 else "SSD1306", display.address)
    screen.send(200)
    if not display.tries:
        raise Refusal(
            "display_fault", "the display stopped answering: check the wiring of the " + found
        )
    return found + "; it should show a frame with four whole sides"
