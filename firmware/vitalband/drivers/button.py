"""A push button to ground, counted in its interrupt."""

import time

from machine import Pin

_BOUNCE_MS = 30
_PAUSE_MS = 600  # a pause this long ends a series of presses
_HOLD_MS = 1500
# Presses are ignored for this long after a stop: someone who wants the cuff to stop presses
# repeatedly.
_AFTER_STOP_MS = 1500


class Button:
    def __init__(self, pin: int) -> None:
        self._presses = 0
        self._edge = time.ticks_add(time.ticks_ms(), -_PAUSE_MS)
        self._ignore_ms = _BOUNCE_MS
        self._pin = Pin(pin, Pin.IN, Pin.PULL_UP)
        self._down = False
        self._pin.irq(self._on_edge, Pin.IRQ_FALLING | Pin.IRQ_RISING, hard=True)

    def _on_edge(self, pin: Pin) -> None:
        # The first edge after a quiet time is a press if the button had settled as released. This
        # calls no other Python function, because it must fit on the stack above any import.
        if (
            not self._down
            and not 0 <= time.ticks_diff(time.ticks_ms(), self._edge) < self._ignore_ms
        ):
            self._presses += 1
            self._ignore_ms = _BOUNCE_MS
        self._down = not pin.value()
        self._edge = time.ticks_ms()

    def _quiet(self, ms: int) -> bool:
        """Whether there has been no edge for this long."""
        return not 0 <= time.ticks_diff(time.ticks_ms(), self._edge) < ms

    def waiting(self) -> bool:
        """Whether there is a press that has not been taken."""
        return self._presses > 0

    def listen(self) -> None:
        """Discard the presses so far, and count the very next one."""
        self._presses, self._ignore_ms = 0, _BOUNCE_MS

    def take_stop(self) -> bool:
        """Whether it was pressed. If so, further presses are ignored until there is a pause."""
        if not self._presses:
            return False
        self._ignore_ms, self._presses = _AFTER_STOP_MS, 0
        return True

    def take_hold(self) -> bool:
        """Whether a single press has now been held long enough. Its release is then ignored."""
        return self._may_be_hold() and self._quiet(_HOLD_MS) and self._take(1) > 0

    def take_released(self) -> int:
        """The number of presses that have ended."""
        ended = max(self._presses - self._down, 0)
        return self._take(ended) if self._quiet(_BOUNCE_MS) else 0

    def take_series(self, holds: bool) -> int:
        """The number of presses in a series, once it has ended.

        With `holds`, a single press does not count until it is released, as it may become a hold.
        """
        presses = 0 if holds and self._may_be_hold() else self._presses
        return self._take(presses) if self._quiet(_PAUSE_MS) else 0

    def _may_be_hold(self) -> bool:
        return self._presses == 1 and self._down

    def _take(self, presses: int) -> int:
        self._presses -= presses
        return presses
