"""How MicroPython 1.25 writes to USB serial, hang included (shared/tinyusb/mp_usbd_cdc.c)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    from .world import World

_FIFO_BYTES = 256
_PACKET_BYTES = 64
_TIMEOUT_MS = 500
_DATA1, _LAST = 1 << 13, 1 << 14


class Hang(BaseException):
    """The board would have stayed in this write until the cable came back."""


class Cable:
    """Bytes go from a FIFO to the endpoint's buffer, one packet at a time, and then to the host."""

    def __init__(self, world: "World", deliver: "Callable[[bytes], Any]") -> None:
        self.live = True
        self.reading = True  # False is a host that keeps the port open and collects nothing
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
        """What `poll` says, which is yes whenever the cable is out."""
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
        """The host collects what it will."""
        while self._packet and self.live and self.reading:
            packet, self._packet = self._packet, b""
            self._deliver(packet)
            self._load()

    def _load(self) -> None:
        if self.live and self._fifo and not self._packet:
            self._packet, self._fifo = self._fifo[:_PACKET_BYTES], self._fifo[_PACKET_BYTES:]
            toggle = ~self._world.usb_in_control & _DATA1
            self._world.usb_in_control = toggle | _LAST | len(self._packet)
