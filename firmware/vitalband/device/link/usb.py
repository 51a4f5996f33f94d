"""Writes to USB serial that cannot block.

MicroPython's write waits for room in a FIFO of 256 bytes. It waits 500 ms if the host has stopped
reading. In version 1.25 it waits for ever if the cable is out, although `poll` says that the port
is writable. So a frame goes in small pieces, each after the USB controller has taken the last one.
"""

import time

from vitalband.device.boards import pico

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

_MAX_QUEUED = 63  # bytes: less than a USB packet, so any one packet empties the FIFO
_PIECE = 32  # bytes, which leaves 31 for the single bytes that `probe` allows
_RETRY_US = 50


class Outbox:
    """Holds one frame."""

    def __init__(self, write: "Callable[[memoryview], object]") -> None:
        self._write = write
        self._unsent = memoryview(b"")
        self._queued = 0  # bytes that may still be in the FIFO
        self._packet = 0  # the controller's state before the last write
        self._written_at = time.ticks_ms()
        self._may_probe = False

    def empty(self) -> bool:
        return not self._unsent

    def put(self, data: bytes) -> None:
        self._unsent = memoryview(data)

    def probe(self) -> None:
        """Allow one more byte, as the host is back. After a suspend, only a write restarts USB."""
        self._may_probe = True

    def flush(self, timeout_ms: int) -> None:
        """Send until the frame has gone, or the host has taken nothing for this long."""
        while self._unsent:
            packet = pico.usb_packet()
            if packet != self._packet:
                self._packet = packet
                self._queued = 0
            if not self._queued:
                self._send(_PIECE)
            elif self._may_probe and self._queued < _MAX_QUEUED:
                self._send(1)
            elif 0 <= time.ticks_diff(time.ticks_ms(), self._written_at) < timeout_ms:
                time.sleep_us(_RETRY_US)
            else:
                return

    def _send(self, size: int) -> None:
        piece = self._unsent[:size]
        self._unsent = self._unsent[size:]
        self._write(piece)
        self._queued += len(piece)
        self._written_at = time.ticks_ms()
        self._may_probe = False
