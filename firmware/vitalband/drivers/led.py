"""An LED that plays patterns without blocking."""

import time

from machine import Pin

_STEP_MS = 100
_LIT = 35  # "#"


class Led:
    def __init__(self, pin: "int | str") -> None:
        self._pin = Pin(pin, Pin.OUT, value=0)
        self.play(b"")

    def play(self, once: bytes, then: bytes = b".") -> None:
        """Play `once`, and then repeat `then`. Each character is 100 ms, and `#` is lit."""
        self._once = once
        self._then = then
        self._start = time.ticks_ms()

    def repeat(self, pattern: bytes) -> None:
        """Repeat this pattern from now on, without restarting the timing."""
        self._once = b""
        self._then = pattern

    def follow_with(self, pattern: bytes) -> None:
        """Change what repeats once the first pattern has played."""
        self._then = pattern

    def update(self) -> None:
        step = time.ticks_diff(time.ticks_ms(), self._start) // _STEP_MS
        if 0 <= step < len(self._once):
            mark = self._once[step]
        else:
            self._once = b""
            mark = self._then[step % len(self._then)]
        self._pin.value(mark == _LIT)
