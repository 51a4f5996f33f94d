"""The USB serial port: stands in for `sys` and `select`."""

import sys

from .usb import Cable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from .world import World


class Console:
    POLLIN, POLLOUT = 1, 4

    def __init__(
        self, world: "World", receive: "Callable[[int], bytes]", write: "Callable[[bytes], Any]"
    ) -> None:
        """`receive(ms)` gives what the host sends within that much real time; -1 is no limit."""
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
