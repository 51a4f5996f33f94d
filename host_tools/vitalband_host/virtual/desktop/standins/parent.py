"""Three loopback connections to the process that started this board.

The first is the serial port. On the second, the board names a kind and is told who wears that
sensor. On the third, the parent sends commands. The last two carry a line of JSON at a time.
"""

import json
import select
import socket
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Parent:
    def __init__(self, port: int) -> None:
        self._serial, self._scenes, self._commands = (_connect(port) for _ in range(3))
        self._poll = None
        if sys.implementation.name == "micropython":  # it has no select(), and Windows no poll()
            self._poll = select.poll()
            self._poll.register(self._serial, select.POLLIN)
            self._poll.register(self._commands, select.POLLIN)

    def ready(self, wait_ms: int) -> "tuple[bool, bool]":
        """Whether the serial port, and the commands, have anything to read. -1 waits for either."""
        found: "list[Any]"
        if self._poll:
            found = [event[0] for event in self._poll.poll(wait_ms)]
        else:
            timeout = None if wait_ms < 0 else wait_ms / 1000
            found = select.select([self._serial, self._commands], [], [], timeout)[0]
        return self._serial in found, self._commands in found

    def read_serial(self) -> bytes:
        return _receive(self._serial)

    def write_serial(self, data: bytes) -> None:
        _send(self._serial, data)

    def wearer(self, kind: str) -> "Any":
        _send(self._scenes, kind.encode() + b"\n")
        return _receive_line(self._scenes)

    def read_command(self) -> "Any":
        return _receive_line(self._commands)

    def answer(self, value: object) -> None:
        _send(self._commands, json.dumps(value).encode() + b"\n")


def _connect(port: int) -> "Any":
    connection = socket.socket()
    connection.connect(socket.getaddrinfo("127.0.0.1", port)[0][-1])
    connection.setsockopt(6, 1, 1)  # TCP_NODELAY, which MicroPython does not name
    return connection


def _send(connection: "Any", data: bytes) -> None:
    while data:
        data = data[connection.send(data) :]


def _receive(connection: "Any", size: int = 4096) -> bytes:
    data: bytes = connection.recv(size)
    if not data:
        sys.exit()  # the parent has gone
    return data


def _receive_line(connection: "Any") -> "Any":
    pieces = [_receive(connection)]
    while pieces[-1][-1:] != b"\n":
        pieces.append(_receive(connection, 1 << 16))
    return json.loads(b"".join(pieces))
