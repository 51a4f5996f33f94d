"""A world whose clock the parent process can stop, and move on by exact amounts.

It runs freely at first: measurements as fast as they can, and idle time as real time. After a
`run` command it is paused between commands, until a host speaks on the serial port.
"""

from time import time_ns

from .world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vitalband_host.virtual.sensors.circuit import Circuit

    from .parent import Parent
    from .usb import Cable


class DrivenWorld(World):
    cable: "Cable"

    def __init__(
        self, circuit: "Circuit", serial: bytes, parent: "Parent", start: "int | None"
    ) -> None:
        """`start` is the Unix time that its DS3231 has kept, if any."""
        super().__init__(circuit, serial)
        self._parent = parent
        self._pause_at: "int | None" = None  # None while it runs freely
        self._host_spoke = False
        self._calendar_offset = -_real_us()
        if "ds3231" in circuit.sensors:
            chip: "Any" = circuit.sensors["ds3231"]
            chip.crystal = lambda now: self.rtc_us()
            if start is not None:
                chip.set(0, start)

    def rtc_us(self) -> int:
        """Real time while it runs freely, or the next host would put the calendar back."""
        return self._calendar_offset + (_real_us() if self._pause_at is None else self.now)

    def receive(self, wait_ms: int) -> bytes:
        """What the host sends within that much real time. The REPL waits without limit, as -1."""
        deadline = _real_us() + 1000 * wait_ms
        while self._pause_at is None:
            left_ms = max(deadline - _real_us(), 0) // 1000
            serial, commands = self._parent.ready(left_ms if wait_ms >= 0 else -1)
            if serial or not commands:
                return self._parent.read_serial() if serial else b""
            self._obey()
        if self._parent.ready(0)[0]:
            self._host_spoke = True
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
        """A press or the cable may come at any pause, so a sleeping chip must look then."""
        edge = super()._next_edge()
        if edge is None or self._pause_at is None:
            return self._pause_at if edge is None else edge
        return min(edge, self._pause_at)

    def _pause(self) -> None:
        """Answer the `run` that ends here, and wait for the next one or for a host."""
        self._parent.answer(None)
        while not (self._host_spoke and self.cable.live):
            self._host_spoke, commands = self._parent.ready(-1)
            if self._host_spoke and not self.cable.live:
                self._parent.read_serial()  # it was under way when the cable was pulled
            if commands and self._obey():
                return
        self._set_pause(None)

    def _set_pause(self, moment: "int | None") -> None:
        calendar = self.rtc_us()
        self._pause_at = moment
        self._calendar_offset += calendar - self.rtc_us()

    def _obey(self) -> bool:
        """Carry out one command. Returns whether it was `run`, which is answered at its end."""
        name, *arguments = self._parent.read_command()
        if name == "run":
            self._run(*arguments)
            return True
        self._parent.answer(getattr(self, "_tell_" + name)(*arguments))
        return False

    def _run(self, us: int, presses: "list[list[int]]", usb: "bool | None") -> None:
        self._host_spoke = False
        self._set_pause(self.now + us)
        for after_us, held_us in presses:
            self.circuit.panel.press(self.now + after_us, held_us)
        if usb is not None:
            self.circuit.panel.on_usb = usb
            (self.cable.plug if usb else self.cable.pull)()
            self.sense()

    def _tell_pixels(self, part: str) -> "list[int] | None":
        display: "Any" = self.circuit.sensors[part]
        pixels = display.pixels()
        return None if pixels is None else list(pixels)

    def _tell_states(self) -> "dict[str, float]":
        display: "Any" = self.circuit.sensors["ssd1306"]
        states = {
            "awake": self.now - self.asleep_us,
            "asleep": self.asleep_us,
            "usb_clock": self.usb_clock_us,
            "display": display.lit_us(self.now),
            "wakings": self.wakings,
        }
        return dict(states, **self.circuit.battery.driven_us)

    def _tell_calendar(self) -> int:
        return self.rtc_us()

    def _tell_paused(self) -> bool:
        return self._pause_at is not None


def _real_us() -> int:
    return time_ns() // 1000
