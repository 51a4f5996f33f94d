"""Stock MicroPython on an emulated RP2040, its USB serial port as a stream of bytes."""

from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband import KINDS
from vitalband_host.board import filesystem
from vitalband_host.virtual.parts.circuit import Circuit
from vitalband_host.virtual.pico_pins import Pins
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.virtual.parts.circuit import Wearer

_FLASH_START = 0x10000000


class EmulatedPico:
    """Runs only while `read` is being called."""

    runtime = "an emulated Pico"

    def __init__(
        self,
        uf2: Path,
        littlefs: bytes | None,
        wearer: "Wearer",
        kinds: tuple[str, ...] = KINDS,
    ) -> None:
        try:
            from rp2040py.device.bootrom import BOOTROM_B1
            from rp2040py.device.load_flash import load_uf2
            from rp2040py.simulator import Simulator
            from rp2040py.usb.cdc import USBCDC
            from rp2040py.utils.logging import ConsoleLogger, LogLevel
        except ImportError:
            raise VitalbandError(
                "The emulated Pico needs the `emulator` extra: pip install '.[emulator]'"
            ) from None
        self._simulator = Simulator()
        self.mcu = mcu = self._simulator.rp2040
        mcu.load_bootrom(BOOTROM_B1)
        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        load_uf2(uf2, mcu)
        if littlefs:
            start = filesystem.FLASH_ADDRESS - _FLASH_START
            mcu.flash[start : start + len(littlefs)] = littlefs
        self.circuit = Circuit(wearer, kinds)
        self._pins = Pins(mcu, self.circuit)
        self._input: deque[int] = deque()
        self._output = bytearray()
        self._held: tuple[int, int] | None = None
        self._connected = False
        self._usb = USBCDC(mcu.usb_ctrl)
        self._usb.on_serial_data = self._output.extend
        self._usb.on_device_connected = self._on_connected
        self._answer_read = mcu.usb_ctrl.on_endpoint_read
        mcu.usb_ctrl.on_endpoint_read = self._on_endpoint_read
        mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        mcu.core.pc = _FLASH_START

    @property
    def micros(self) -> float:
        return self._simulator.clock.nanos / 1000

    def write(self, data: bytes) -> None:
        self._input.extend(data)

    def read(self) -> bytes:
        """Run for a moment; what the board printed meanwhile."""
        if self._held and self._input and self._connected:
            (endpoint, size), self._held = self._held, None
            for _ in range(min(size, len(self._input))):
                self._usb.send_serial_byte(self._input.popleft())
            self._answer_read(endpoint, size)  # type: ignore[misc]
        self._pins.refresh()
        self._simulator.stopped = False
        self._simulator._execute_batch()
        data = bytes(self._output)
        self._output.clear()
        return data

    def close(self) -> None:
        self._simulator.stop()

    def _on_connected(self) -> None:
        self._connected = True

    def _on_endpoint_read(self, endpoint: int, size: int) -> None:
        # The emulator would answer at once with an empty packet, and the interrupts that
        # follow triple every timing. Hold the request until there is something to send.
        if endpoint:
            self._held = endpoint, size
        else:
            self._answer_read(endpoint, size)  # type: ignore[misc]

    def _on_watchdog(self) -> None:
        self._held, self._connected = None, False
        self.mcu.enter_reset(from_watchdog=True)
        self.mcu.leave_reset()
        self._pins.refresh()
