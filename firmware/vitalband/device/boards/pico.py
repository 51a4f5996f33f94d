"""The four Picos: what differs between them, and the wiring that they share.

Importing this on any other board fails, before a pin or register is touched.
"""

import sys

import machine

_RP2040_WATCHDOG = 0x40058000  # on an RP2350 this address is the USB PLL
_RP2350_WATCHDOG = 0x400D8000
_RADIO_LED = "LED"  # a W's LED is on its radio chip, and its GP25 selects that chip

# By MicroPython's name for the board: our name, the LED, the watchdog's control register.
_PROFILES: "dict[str, tuple[str, int | str, int]]" = {
    "Raspberry Pi Pico with RP2040": ("Pico", 25, _RP2040_WATCHDOG),
    "Raspberry Pi Pico W with RP2040": ("Pico W", _RADIO_LED, _RP2040_WATCHDOG),
    "Raspberry Pi Pico2 with RP2350": ("Pico 2", 25, _RP2350_WATCHDOG),
    "Raspberry Pi Pico 2 W with RP2350": ("Pico 2 W", _RADIO_LED, _RP2350_WATCHDOG),
}

_found = getattr(sys.implementation, "_machine", "an unnamed board").replace("-RISCV", "")
if _found not in _PROFILES:
    raise RuntimeError("Vitalband runs on a Pico, Pico W, Pico 2 or Pico 2 W, not on " + _found)
NAME, LED, _WATCHDOG_CONTROL = _PROFILES[_found]
RADIO = LED == _RADIO_LED
RP2350 = _WATCHDOG_CONTROL == _RP2350_WATCHDOG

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
