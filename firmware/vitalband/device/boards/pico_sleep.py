"""`machine.lightsleep`, with MicroPython's faults worked around (docs/power.md)."""

import time

import machine
from machine import Pin, mem32

from vitalband.device.boards import pico
from vitalband.dsp.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_MAX_SLEEP_MS = const(3_600_000)  # lightsleep takes 71 minutes at most
_POLL_MS = const(200)  # a W's VBUS has no interrupt, and a host soon gives up on a silent device
_BLINK_MS = const(50)
_BLINK_EVERY_MS = const(10_000)

_MAX30102 = const(0x57)
_MAX30102_MODE = const(0x09)
_MAX30102_SHUTDOWN = b"\x80"

# CLK_USB_CTRL and PLL_USB, from the Pico SDK's address maps.
_USB_CLOCK, _USB_PLL = (0x40010060, 0x40058000) if pico.RP2350 else (0x40008054, 0x4002C000)
_CLOCK_ENABLE = const(0x800)
_PLL_POWER = const(4)  # the PWR register, after CS
_PLL_OFF = const(0x2D)
_PLL_LOCKING = const(0x0C)
_PLL_ON = const(0x04)

_plugged = False


def shut_down_sensors() -> None:
    """Both need this: an AD8232 board pulls its SDN up, and a MAX30102 stays lit after a reset."""
    Pin(pico.ECG_ENABLE, Pin.OUT, value=0)
    for pin in pico.ECG_LEAD_OFF:
        Pin(pin, Pin.IN)  # no pull-up to leak through
    try:
        pico.i2c().writeto_mem(_MAX30102, _MAX30102_MODE, _MAX30102_SHUTDOWN)
    except OSError:
        pass  # not fitted


def light_sleep(ms: int, pressed: "Callable[[], bool]", blink: bool) -> None:
    global _plugged
    _plugged = False
    shut_down_sensors()
    led, vbus = Pin(pico.LED, Pin.OUT, value=0), Pin(pico.VBUS, Pin.IN)
    ms, began = min(ms, _MAX_SLEEP_MS), time.ticks_ms()
    if not pico.RADIO:
        vbus.irq(_on_plug, Pin.IRQ_RISING, hard=True)  # only a pin with a handler wakes the chip
    try:
        # Any interrupt ends a lightsleep, so the ticks say when the time is up.
        while not (_plugged or pressed() or vbus.value()):
            slept = time.ticks_diff(time.ticks_ms(), began)
            nap = ms - slept
            if nap <= 0:
                break
            if blink:
                phase = slept % _BLINK_EVERY_MS
                led.value(phase < _BLINK_MS)
                nap = min(nap, (_BLINK_MS if phase < _BLINK_MS else _BLINK_EVERY_MS) - phase)
            _nap(min(nap, _POLL_MS) if pico.RADIO else nap, pressed)
    finally:
        led.value(0)
        if not pico.RADIO:
            vbus.irq(None)


def _on_plug(pin: Pin) -> None:
    global _plugged
    _plugged = True


def _nap(ms: int, pressed: "Callable[[], bool]") -> None:
    """Interrupts are masked from the last check on: one that comes then still wakes the chip."""
    state = machine.disable_irq()
    try:
        if not (_plugged or pressed()):
            _stop_usb_clock()
            machine.lightsleep(max(ms, 2))  # under 2 ms it would wait for an interrupt handler
    finally:
        _start_usb_clock()
        machine.enable_irq(state)


def _stop_usb_clock() -> None:
    """Once a host has connected, lightsleep leaves this clock running, even with the cable out.

    That nearly triples the current. These are the steps that lightsleep takes before then.
    """
    mem32[_USB_CLOCK] &= ~_CLOCK_ENABLE
    mem32[_USB_PLL + _PLL_POWER] = _PLL_OFF


def _start_usb_clock() -> None:
    if mem32[_USB_CLOCK] & _CLOCK_ENABLE:
        return  # lightsleep has done it
    mem32[_USB_PLL + _PLL_POWER] = _PLL_LOCKING
    while not mem32[_USB_PLL] >> 31:  # LOCK
        pass
    mem32[_USB_PLL + _PLL_POWER] = _PLL_ON
    mem32[_USB_CLOCK] |= _CLOCK_ENABLE
