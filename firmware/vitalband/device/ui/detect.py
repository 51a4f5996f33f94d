"""Finds the display, and which controller chip it has."""

from vitalband.device.boards import pico
from vitalband.device.loader import temporary
from vitalband.device.storage import documents
from vitalband.refusals import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

    from vitalband.drivers.ssd1306 import Display

_SWITCH_OFF = b"\x00\xe3\xae"
_HOME = b"\x80\xb0\x80\x00\x80\x10\x40"  # go to page 0 and column 0; data follows
_PATTERN = b"\xa5\x3c"  # it is written to two columns that an SH1106 does not show


def find_display() -> "Display | None":
    """The `display` setting can name the chip, or be `off`. Any other value means detect it."""
    chip = documents.read("settings").get("display")
    bus = pico.i2c()
    for address in 0x3C, 0x3D:
        try:
            bus.writeto(address, _SWITCH_OFF)  # it may still show a picture from before a reset
            if chip != "off":
                sh1106 = chip == "sh1106" or (chip != "ssd1306" and _reads_back(bus, address))
                with temporary():
                    from vitalband.drivers.ssd1306 import Display
                return Display(bus, address, sh1106)
        except OSError:
            pass
    return None


def _reads_back(bus: "I2C", address: int) -> bool:
    """Only an SH1106 lets its RAM be read over I²C. The status byte varies between modules."""
    bus.writeto(address, _HOME + _PATTERN)
    bus.writeto(address, _HOME)
    try:
        return bus.readfrom(address, 3)[1:] == _PATTERN  # the first byte is a dummy
    except OSError:
        return False


def report(display: "Display | None") -> str:
    """For `vitalband doctor`, after the test picture. A missing display is not a fault."""
    if not display:
        if documents.read("settings").get("display") == "off":
            return "switched off by the display setting"
        return "none answers at I2C address 0x3C or 0x3D; it is optional"
    found = "%s at 0x%02X" % ("SH1106" if display.sh1106 else "SSD1306", display.address)
    if not display.tries:
        raise Refusal(
            "display_fault", "the display stopped answering: check the wiring of the " + found
        )
    return found + "; it should show a frame with four whole sides"
