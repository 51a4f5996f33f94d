"""Stock MicroPython on an emulated RP2040, its USB serial port as a stream of bytes."""

import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vitalband import KINDS
from vitalband_host.flashing.boards import FLASH_START, PICO
from vitalband_host.virtual.emulator.pins import Pins
from vitalband_host.virtual.emulator.usb import Cable
from vitalband_host.virtual.sensors.circuit import Circuit
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.virtual.sensors.circuit import Wearer

_PAUSED_READ_S = 0.02
_CLK_SYS_CTRL = 0x4000803C
_STACK_BYTES = 8192  # at the top of RAM
_I2C_POLLED = 0x34, 0x78  # IC_RAW_INTR_STAT and IC_RXFLR


class EmulatedPico:
    """A Pico that runs only during calls to `read` and `run`.

    After a `run`, it stays paused until the next `write`. `kinds` and `start` are as for a
    DesktopBoard.
    """

    runtime = "an emulated Pico"

    def __init__(
        self,
        uf2: Path,
        littlefs: bytes | None,
        wearer: "Wearer",
        kinds: tuple[str, ...] = KINDS,
        start: int | None = None,
    ) -> None:
        try:
            from rp2040py.device.bootrom import BOOTROM_B1
            from rp2040py.device.load_flash import load_uf2
            from rp2040py.simulator import Simulator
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
            offset = PICO.filesystem_address - FLASH_START
            mcu.flash[offset : offset + len(littlefs)] = littlefs
        self.circuit = Circuit(wearer, kinds)
        if start is not None:
            chip: Any = self.circuit.sensors["ds3231"]
            chip.set(0, start)
        self._pins = Pins(mcu, self.circuit)
        self.bus_wait_us = 0.0  # spent in the I²C driver's loop, and missing from the core's cycles
        self._skip_polling(mcu.i2c[0], mcu.clock)
        # The emulator looks at each PIO block after every instruction. The firmware uses none.
        self._pio, mcu.pio = mcu.pio, []
        self.cable = Cable(mcu.usb_ctrl)
        mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        mcu.core.pc = FLASH_START
        self.paused = False
        self._running = threading.Lock()
        self._pause_alarm = mcu.clock.create_alarm(self._simulator.stop)

    @property
    def micros(self) -> float:
        return self._simulator.clock.nanos / 1000

    @property
    def asleep(self) -> bool:
        """Whether it is in lightsleep, which takes the system clock off its PLL."""
        return not self.mcu.read_uint32(_CLK_SYS_CTRL) & 1

    @property
    def stack_spare(self) -> int:
        """The bytes of the stack that have never been written."""
        stack = bytes(self.mcu.sram[-_STACK_BYTES:])
        return len(stack) - len(stack.lstrip(b"\0"))

    @property
    def calendar_us(self) -> int:
        return int(self.micros)

    def write(self, data: bytes) -> None:
        if self.circuit.panel.on_usb:
            self.cable.to_board.extend(data)
            self.paused = False

    def read(self) -> bytes:
        """Run for a moment, and return what the board printed."""
        if self.paused:
            time.sleep(_PAUSED_READ_S)
        with self._running:
            if not self.paused:
                self._execute()
            data = bytes(self.cable.from_board)
            self.cable.from_board.clear()
        return data

    def run(
        self, us: int, presses: Sequence[tuple[int, int]] = (), usb: bool | None = None
    ) -> None:
        """Run for `us` microseconds, and then pause. See `DesktopBoard.run`."""
        self.paused = True
        with self._running:
            now = int(self.micros)
            for after_us, held_us in presses:
                self.circuit.panel.press(now + after_us, held_us)
            if usb is not None:
                self.circuit.panel.on_usb = usb
                if usb:
                    self.cable.plug()
                else:
                    self.cable.pull()
            if us:
                self._pause_alarm.schedule(1000 * us)
            while self.micros < now + us:
                self._execute()

    def pixels(self, part: str) -> bytes | None:
        display: Any = self.circuit.sensors[part]
        pixels = display.pixels()
        return None if pixels is None else bytes(pixels)

    def close(self) -> None:
        self._simulator.stop()

    def _execute(self) -> None:
        self.cable.carry()
        self._pins.refresh()
        self._simulator.stopped = False
        self._simulator._execute_batch()

    def _on_watchdog(self) -> None:
        self.cable.drop()
        self.mcu.pio = self._pio
        self.mcu.enter_reset(from_watchdog=True)
        self.mcu.leave_reset()
        self.mcu.pio = []
        self._pins.refresh()

    def _skip_polling(self, i2c: Any, clock: Any) -> None:
        """Skip the I²C driver's busy wait for each byte, which is slow to emulate.

        The registers that it polls cannot change before the next alarm, so the clock jumps there.
        """
        read = i2c.read_uint32
        seen: dict[int, int] = {}

        def skipping(offset: int) -> int:
            value: int = read(offset)
            if i2c._busy and offset in _I2C_POLLED:
                if seen.pop(offset, None) == value:
                    self.bus_wait_us += clock.nanos_to_next_alarm / 1000
                    clock.tick(clock.nanos_to_next_alarm)
                else:
                    seen[offset] = value
            return value

        i2c.read_uint32 = skipping
