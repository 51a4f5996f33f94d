"""The computer at the other end of the emulated Pico's USB cable."""

from collections import deque
from typing import Any

_SIE_STATUS = 0x50
_SUSPENDED, _RESUME = 1 << 4, 1 << 11
_SERIAL_IN_CONTROL = 0x90  # in the controller's RAM
_AVAILABLE = 1 << 10


class Cable:
    """A serial port that is open, until the cable is pulled or the host stops reading."""

    def __init__(self, controller: Any) -> None:
        from rp2040py.usb.cdc import USBCDC

        self.to_board: deque[int] = deque()
        self.from_board = bytearray()
        self.reading = True  # False models a host that keeps the port open but reads nothing
        self._live = False
        self._attached = True
        self._enabled = False  # the board's USB controller
        self._out_request: tuple[int, int] | None = None
        self._in_packet: int | None = None
        self._controller = controller
        self._cdc = USBCDC(controller)
        self._cdc.on_serial_data = self.from_board.extend
        self._cdc.on_device_connected = self._on_enumerated
        controller.on_usb_enabled = self._on_enabled
        self._answer_out, controller.on_endpoint_read = controller.on_endpoint_read, self._on_out
        self._collect_in, controller.dpram_updated = controller.dpram_updated, self._on_buffer
        self._write, controller.write_uint32 = controller.write_uint32, self._on_register

    def pull(self) -> None:
        """The chip cannot tell this from a suspended bus, as when the computer sleeps."""
        self._live = self._attached = False
        if self._enabled:
            self._raise(_SUSPENDED)

    def resume(self) -> None:
        """The computer wakes, with the port still open."""
        self._live = self._attached = True
        self._raise(_RESUME)

    def plug(self) -> None:
        """The computer resets the bus and opens the port afresh."""
        self.drop()
        self._attached = True
        if self._enabled:
            self._cdc._on_controller_reset()
            self._controller.reset_device()

    def drop(self) -> None:
        """The board has left the bus, and transfers under way are lost."""
        self._live = False
        self._out_request = self._in_packet = None

    def carry(self) -> None:
        """Complete the transfers that were waiting for the host."""
        if not self._live:
            return
        if self._in_packet is not None and self.reading:
            control, self._in_packet = self._in_packet, None
            self._collect_in(_SERIAL_IN_CONTROL, control)
        if self._out_request and self.to_board:
            (endpoint, size), self._out_request = self._out_request, None
            for _ in range(min(size, len(self.to_board))):
                self._cdc.send_serial_byte(self.to_board.popleft())
            self._answer_out(endpoint, size)

    def _on_enabled(self) -> None:
        self._enabled = True
        if self._attached:
            self._controller.reset_device()

    def _on_enumerated(self) -> None:
        self._live = self._attached

    def _on_out(self, endpoint: int, size: int) -> None:
        # The emulator would answer at once with an empty packet, and the resulting interrupts would
        # triple every timing. So hold the request until there is something to send.
        if endpoint:
            self._out_request = endpoint, size
        else:
            self._answer_out(endpoint, size)

    def _on_buffer(self, offset: int, control: int) -> None:
        offered = offset == _SERIAL_IN_CONTROL and control & _AVAILABLE
        if offered and not (self._live and self.reading):
            self._in_packet = control
        else:
            self._collect_in(offset, control)

    def _on_register(self, offset: int, value: int) -> None:
        if offset == _SIE_STATUS:  # the emulator leaves out this write-one-to-clear bit
            self._controller._sie_status &= ~(self._controller.raw_write_value & _SUSPENDED)
        self._write(offset, value)

    def _raise(self, status: int) -> None:
        self._controller._sie_status |= status
        self._controller._sie_status_updated()
