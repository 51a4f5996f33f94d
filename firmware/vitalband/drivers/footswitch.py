"""Heel and toe switches, wired to ground, timed in hard interrupts."""

import time

from machine import Pin, disable_irq, enable_irq

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

DEBOUNCE_MS = 30

_RING = 64  # entries: half a second of four switches at their fastest


class Footswitches:
    """Debounces the switches: a change has the time of its first edge and the level of its last.

    The interrupts only fill a ring buffer. Call `drain` to empty it, at least every 400 ms.
    """

    def __init__(self, pins: "tuple[int, ...]") -> None:
        self.lost = 0
        self._times = [0] * _RING
        self._codes = bytearray(_RING)  # switch << 1 | level
        self._head = self._tail = 0
        self._began = [-DEBOUNCE_MS] * len(pins)
        self._slots = bytearray(len(pins))
        self._start = time.ticks_ms()
        self._pins = [Pin(number, Pin.IN, Pin.PULL_UP) for number in pins]
        time.sleep_us(100)  # time for the pull-ups to charge a metre of cable
        for switch, pin in enumerate(self._pins):
            on_edge = self._handler(switch, pin)
            pin.irq(on_edge, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)
            state = disable_irq()
            on_edge(pin)  # the level at the start
            enable_irq(state)

    def elapsed(self) -> int:
        """Milliseconds since the start. This stays right when the tick counter wraps."""
        return time.ticks_diff(time.ticks_ms(), self._start)

    def drain(self, take: "Callable[[int, int, bool], None]") -> None:
        """Calls take(ms, switch, closed) for each change that has settled, in order."""
        settled = self.elapsed() - DEBOUNCE_MS
        while self._tail < self._head and self._times[self._tail % _RING] <= settled:
            slot = self._tail % _RING
            take(self._times[slot], self._codes[slot] >> 1, not self._codes[slot] & 1)
            self._tail += 1

    def close(self) -> None:
        for pin in self._pins:
            pin.irq(None)
            pin.init(Pin.IN)  # a closed switch would draw current through its pull-up

    def _handler(self, switch: int, pin: Pin) -> "Callable[[object], None]":
        def on_edge(_: object) -> None:
            now = self.elapsed()
            if now - self._began[switch] >= DEBOUNCE_MS:
                if self._head - self._tail == _RING:
                    self.lost += 1
                    return
                self._began[switch] = self._times[self._head % _RING] = now
                self._slots[switch] = self._head % _RING
                self._head += 1
            self._codes[self._slots[switch]] = switch << 1 | pin.value()

        return on_edge
