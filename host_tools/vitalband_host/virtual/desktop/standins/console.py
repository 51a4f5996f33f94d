"""The USB serial port: stands in for `sys` and `select`, and models the cable."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from .world import World

_FIFO_BYTES = 256
_PACKET_BYTES = 64
_TIMEOUT_MS = 500
_DATA1, _LAST = 1 << 13, 1 << 14


class Console:
    POLLIN, POLLOUT = 1, 4

    def __init__(
        self, world: "World", receive: "Callable[[int], bytes]", write: "Callable[[bytes], Any]"
    ) -> None:
        """`receive(ms)` returns what the host sends within that much real time. −1 is no limit."""
        self._world = world
        self._receive = receive
        self._pending = b""
        self.cable = Cable(world, write)
        self.write = self.cable.write
        self.implementation = _Implementation(world.board)
        self.stdin = self.stdout = self.buffer = self

    def __getattr__(self, name: str) -> "Any":
        return getattr(sys, name)

    def next_byte(self) -> int:
        """For the REPL, where Ctrl-C is a byte like any other."""
        while not self._pending:
            self._pending = self._receive(-1)
        byte, self._pending = self._pending[0], self._pending[1:]
        return byte

    def readable(self, wait_ms: int) -> bool:
        self.cable.carry()
        if not self._pending:
            self._pending = self._receive(wait_ms) if self.cable.live else b""
            if not self._pending and wait_ms:
                self._world.sleep_ms(wait_ms)  # an idle device keeps real time
        if b"\x03" in self._pending:
            self._pending = self._pending[self._pending.index(b"\x03") + 1 :]
            raise KeyboardInterrupt
        return bool(self._pending)

    def readinto(self, buffer: bytearray) -> int:
        buffer[0] = self.next_byte()
        return 1

    def poll(self) -> "_Poll":
        return _Poll(self)


class _Implementation:
    def __init__(self, board: str) -> None:
        self._machine = board

    def __getattr__(self, name: str) -> "Any":
        return getattr(sys.implementation, name)


class _Poll:
    def __init__(self, console: Console) -> None:
        self._console = console

    def register(self, stream: Console, events: int) -> None:
        self._events = events

    def ipoll(self, wait_ms: int) -> "tuple[int, ...]":
        if self._events == Console.POLLOUT:
            ready = self._console.cable.writable()
        else:
            ready = self._console.readable(wait_ms)
        return (self._events,) if ready else ()


class Hang(BaseException):
    """A real board would have stayed in this write until the cable was plugged back in."""


class Cable:
    """Writes to USB serial as MicroPython 1.25 does, including its hang.

    Bytes go from a FIFO to the endpoint's buffer, one packet at a time, and then to the host. See
    MicroPython's shared/tinyusb/mp_usbd_cdc.c.
    """

    def __init__(self, world: "World", deliver: "Callable[[bytes], Any]") -> None:
        self.live = True
        self.reading = True  # False models a host that keeps the port open but reads nothing
        self._world = world
        self._deliver = deliver
        self._fifo = self._packet = b""

    def pull(self) -> None:
        """The chip cannot tell this from a suspended bus, as when the computer sleeps."""
        self.live = False

    def resume(self) -> None:
        """The computer wakes, with the port still open."""
        self.live = True

    def plug(self) -> None:
        """The computer resets the bus and opens the port afresh."""
        self.live = True
        self._fifo = self._packet = b""
        self._world.usb_in_control = 0

    def writable(self) -> bool:
        """What `poll` reports. It is always true while the cable is out."""
        return not self.live or len(self._fifo) < _FIFO_BYTES

    def write(self, data: bytes) -> None:
        data = bytes(data)
        while data:
            if len(self._fifo) == _FIFO_BYTES:
                if not self.live:
                    raise Hang
                self._world.sleep_ms(_TIMEOUT_MS)
                return
            room = _FIFO_BYTES - len(self._fifo)
            self._fifo, data = self._fifo + data[:room], data[room:]
            self._load()
            self.carry()

    def carry(self) -> None:
        """Deliver the waiting packets, if the host is reading."""
        while self._packet and self.live and self.reading:
            packet, self._packet = self._packet, b""
            self._deliver(packet)
            self._load()

    def _load(self) -> None:
        if self.live and self._fifo and not self._packet:
            self._packet, self._fifo = self._fifo[:_PACKET_BYTES], self._fifo[_PACKET_BYTES:]
            toggle = ~self._world.usb_in_control & _DATA1
            self._world.usb_in_control = toggle | _LAST | len(self._packet)
