"""The Raspberry Pi Pico's wiring. Another board needs only another copy of this file."""

import machine

LED = 25
BUTTON = 15  # to ground

I2C_SDA = 4  # MAX30102 and MPRLS share the bus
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

_WATCHDOG_CONTROL = 0x40058000


def i2c() -> machine.I2C:
    return machine.I2C(0, sda=machine.Pin(I2C_SDA), scl=machine.Pin(I2C_SCL), freq=400_000)


def stop_watchdog() -> None:
    """MicroPython has no call for this, and a watchdog left running would cut a flash short."""
    machine.mem32[_WATCHDOG_CONTROL] = 0
