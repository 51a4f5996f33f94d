"""Frames over the USB serial port that the REPL also uses."""

import select
import sys

from vitalband import frame
from vitalband.device.link.usb import Outbox
from vitalband.types import Fields

_MAX_REQUEST_BYTES = 1024
_NEWLINE = 10
_SLOW_HOST_MS = 100  # a host that is reading takes a packet about every millisecond


class Link:
    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._outbox = Outbox(sys.stdout.buffer.write)
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._byte = bytearray(1)
        self._frame = bytearray(_MAX_REQUEST_BYTES)
        self._length = 0

    def receive(self, wait_ms: int) -> "Fields | None":
        """The next request, if one is complete. Noise is dropped: the host asks again."""
        self._outbox.flush(wait_ms)
        return self._read_request() if _ready(self._readable, wait_ms) else None

    def _read_request(self) -> "Fields | None":
        """This is apart because its large frame is allocated on the heap, at every call."""
        budget = _MAX_REQUEST_BYTES  # endless noise must not stall a measurement
        while budget and _ready(self._readable, 0):
            budget -= 1
            self._input.readinto(self._byte)
            byte = self._byte[0]
            if byte == frame.START[0] or self._length == _MAX_REQUEST_BYTES:
                self._length = 0
            self._frame[self._length] = byte
            self._length += 1
            if byte == _NEWLINE:
                line = bytes(memoryview(self._frame)[: self._length])
                self._length = 0
                try:
                    request = frame.decode(line)[0]
                except ValueError:
                    continue
                self._outbox.probe()
                return request
        return None

    def send(self, message: Fields, payload: bytes = b"") -> None:
        """Use this between measurements. What is still unsent of the last frame is lost."""
        self._outbox.flush(_SLOW_HOST_MS)
        self._outbox.put(frame.encode(message, payload))
        self._outbox.flush(_SLOW_HOST_MS)

    def offer(self, message: Fields, payload: bytes = b"") -> None:
        """Use this during a measurement. It never waits: if the link is busy, it sends nothing."""
        if self._outbox.empty():
            self._outbox.put(frame.encode(message, payload))
        self._outbox.flush(0)

    def flush(self) -> bool:
        """Never waits. True once the last frame has gone."""
        self._outbox.flush(0)
        return self._outbox.empty()


def _ready(poll: "select.poll", wait_ms: int) -> bool:
    for _ in poll.ipoll(wait_ms):  # unlike poll(), allocates nothing
        return True
    return False
