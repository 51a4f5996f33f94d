"""The four Picos: what differs between them, and the wiring that they share.

Importing this on any other board fails, before a pin or register is touched.
"""

import sys

import machine

from vitalband.device.loader import temporary


def _identify() -> "tuple[str, bool, bool]":
    """The board's name, whether its chip is an RP2350, and whether it has a radio."""
    with temporary():
        from vitalband.device.boards.profiles import PROFILES, machine_name
    found = getattr(sys.implementation, "_machine", "an unnamed board").replace("-RISCV", "")
    for name, banner, chip, _, has_radio, _, _ in PROFILES:
        if found == machine_name(banner, chip):
            return name, chip == "RP2350", has_radio
    names = " or ".join([profile[0] for profile in PROFILES])
    raise RuntimeError("Vitalband runs only on a %s, and not on %s" % (names, found))


NAME, RP2350, RADIO = _identify()

LED = "LED" if RADIO else 25  # a W's LED is on its radio chip, and its GP25 selects that chip
BUTTON = 15  # to ground

I2C_SDA = 4  # MAX30102, MPRLS, display and DS3231 share the bus
I2C_SCL = 5

ECG_OUTPUT = 26
ECG_LEAD_OFF = (20, 21)  # LO+, LO−
ECG_ENABLE = 22  # SDN: low shuts the AD8232 down

PUMP = 16
VALVE = 18  # normally open: driving it closes it

LEFT_HEEL = 10  # footswitches, to ground
LEFT_TOE = 11
RIGHT_HEEL = 12
RIGHT_TOE = 13

VBUS = "WL_GPIO2" if RADIO else 24  # high while the USB socket has power
VSYS = 29  # a third of the supply, on ADC3

# On an RP2350, the RP2040's address is the USB PLL.
_WATCHDOG_CONTROL = 0x400D8000 if RP2350 else 0x40058000
_USB_IN_CONTROL = 0x50100090  # buffer control of endpoint 2 IN, the same on both chips
_USB_PACKET_BITS = 0x63FF  # last buffer, data toggle and length; the others change on collection


def i2c() -> machine.I2C:
    return machine.I2C(0, sda=machine.Pin(I2C_SDA), scl=machine.Pin(I2C_SCL), freq=400_000)


def stop_watchdog() -> None:
    """MicroPython has no call for this, and a watchdog left running would cut a flash short."""
    machine.mem32[_WATCHDOG_CONTROL] = 0


def on_usb() -> bool:
    return bool(machine.Pin(VBUS, machine.Pin.IN).value())


def usb_packet() -> int:
    """Changes when a packet leaves the serial port's FIFO, and when a bus reset empties it."""
    return int(machine.mem32[_USB_IN_CONTROL]) & _USB_PACKET_BITS
