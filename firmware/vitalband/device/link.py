"""Frames over the USB serial port that the REPL also uses."""

import select
import sys

from vitalband import frame
from vitalband.dsp.viper import Fields

_LONGEST_REQUEST = 1024


class Link:
    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._frame = bytearray(_LONGEST_REQUEST)
        self._length = 0

    def receive(self, wait_ms: int) -> "Fields | None":
        """The next request, if one is complete. Noise is dropped: the host asks again."""
        budget = _LONGEST_REQUEST  # endless noise must not stall a measurement
        while budget and _ready(self._readable, wait_ms):
            budget -= 1
            wait_ms = 0
            self._input.readinto(self._byte)
            byte = self._byte[0]
            if byte == frame.START[0] or self._length == _LONGEST_REQUEST:
                self._length = 0
            self._frame[self._length] = byte
            self._length += 1
            if byte == 10:
                line = bytes(memoryview(self._frame)[: self._length])
                self._length = 0
                try:
                    return frame.decode(line)[0]
                except ValueError:
                    pass
        return None

    def send(self, message: Fields, payload: bytes = b"") -> None:
        self._output.write(frame.encode(message, payload))

    def offer(self, message: Fields) -> None:
        """Send unless the host has stopped reading, which would stall the caller."""
        if _ready(self._writable, 0):
            self.send(message)


def _ready(poll: "select.poll", wait_ms: int) -> bool:
    for _ in poll.ipoll(wait_ms):  # unlike poll(), allocates nothing
        return True
    return False
