"""A world whose clock the parent process can stop, and advance by exact amounts.

At first it runs freely: measurements go as fast as they can, and idle time passes in real time.
After a `run` command it is paused between commands, until a host writes to the serial port.
"""

import json
import select
import socket
import sys
from time import time_ns

from .world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vitalband_host.virtual.sensors.circuit import Circuit

    from .console import Cable


class DrivenWorld(World):
    cable: "Cable"

    def __init__(
        self, circuit: "Circuit", serial: bytes, parent: "Parent", start: "int | None"
    ) -> None:
        """`start` is the Unix time that its DS3231 has kept, if any."""
        super().__init__(circuit, serial)
        self._parent = parent
        self._pause_at: "int | None" = None  # None while it runs freely
        self._host_wrote = False
        self._calendar_offset = -_real_us()
        if "ds3231" in circuit.sensors:
            chip: "Any" = circuit.sensors["ds3231"]
            chip.crystal = lambda now: self.rtc_us()
            if start is not None:
                chip.set(0, start)

    def rtc_us(self) -> int:
        """Follows real time while running freely. Otherwise the next sync would set it back."""
        return self._calendar_offset + (_real_us() if self._pause_at is None else self.now)

    def receive(self, wait_ms: int) -> bytes:
        """What the host sends within that much real time. The REPL passes −1, for no limit."""
        deadline = _real_us() + 1000 * wait_ms
        while self._pause_at is None:
            left_ms = max(deadline - _real_us(), 0) // 1000
            serial, commands = self._parent.ready(left_ms if wait_ms >= 0 else -1)
            if serial or not commands:
                return self._parent.read_serial() if serial else b""
            self._handle_command()
        if self._parent.ready(0)[0]:
            self._host_wrote = True
            return self._parent.read_serial()
        if wait_ms < 0:
            self.now = max(self.now, self._pause_at)
            self._pause()
        return b""

    def sleep_us(self, us: int) -> None:
        end = self.now + max(us, 0)
        while self._pause_at is not None and self._pause_at <= end:
            super().sleep_us(self._pause_at - self.now)
            self._pause()
        super().sleep_us(end - self.now)

    def _next_edge(self) -> "int | None":
        """A press or the cable can come at any pause, so a sleeping chip must check then."""
        edge = super()._next_edge()
        if edge is None or self._pause_at is None:
            return self._pause_at if edge is None else edge
        return min(edge, self._pause_at)

    def _pause(self) -> None:
        """Answer the `run` that ends here, and wait for the next one or for a host."""
        self._parent.answer(None)
        while not (self._host_wrote and self.cable.live):
            self._host_wrote, commands = self._parent.ready(-1)
            if self._host_wrote and not self.cable.live:
                self._parent.read_serial()  # it was under way when the cable was pulled
            if commands and self._handle_command():
                return
        self._set_pause(None)

    def _set_pause(self, moment: "int | None") -> None:
        calendar = self.rtc_us()
        self._pause_at = moment
        self._calendar_offset += calendar - self.rtc_us()

    def _handle_command(self) -> bool:
        """Carry out one command. Returns whether it was `run`, which is answered at its end."""
        name, *arguments = self._parent.read_command()
        if name == "run":
            self._run(*arguments)
            return True
        self._parent.answer(getattr(self, "_report_" + name)(*arguments))
        return False

    def _run(self, us: int, presses: "list[list[int]]", usb: "bool | None") -> None:
        self._host_wrote = False
        self._set_pause(self.now + us)
        for after_us, held_us in presses:
            self.circuit.panel.press(self.now + after_us, held_us)
        if usb is not None:
            self.circuit.panel.on_usb = usb
            if usb:
                self.cable.plug()
            else:
                self.cable.pull()
            self.sense()

    def _report_pixels(self, part: str) -> "list[int] | None":
        display: "Any" = self.circuit.sensors[part]
        pixels = display.pixels()
        return None if pixels is None else list(pixels)

    def _report_states(self) -> "dict[str, float]":
        display: "Any" = self.circuit.sensors["ssd1306"]
        states = {
            "awake": self.now - self.asleep_us,
            "asleep": self.asleep_us,
            "usb_clock": self.usb_clock_us,
            "display": display.lit_us(self.now),
            "wakings": self.wakings,
        }
        return dict(states, **self.circuit.battery.driven_us)

    def _report_calendar(self) -> int:
        return self.rtc_us()

    def _report_paused(self) -> bool:
        return self._pause_at is not None


def _real_us() -> int:
    return time_ns() // 1000


class Parent:
    """Three loopback connections to the process that started this board.

    The first is the serial port. On the second, the board names a kind and receives the next replay
    for that sensor. On the third, the parent sends commands. Replays and commands are lines of
    JSON.
    """

    def __init__(self, port: int) -> None:
        self._serial, self._replays, self._commands = (_connect(port) for _ in range(3))
        self._poll = None
        # MicroPython has no select(), and Windows has no poll().
        if sys.implementation.name == "micropython":
            self._poll = select.poll()
            self._poll.register(self._serial, select.POLLIN)
            self._poll.register(self._commands, select.POLLIN)

    def ready(self, wait_ms: int) -> "tuple[bool, bool]":
        """Whether the serial port and the commands each have data. −1 waits until one does."""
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
        _send(self._replays, kind.encode() + b"\n")
        return _receive_line(self._replays)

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
