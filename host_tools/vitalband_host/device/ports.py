"""Finding a device's serial port."""

import os
from pathlib import Path

from serial.tools.list_ports import comports

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import cache_folder

_USB_IDS = (0x2E8A, 0x0005)  # vendor and product: Raspberry Pi, running MicroPython


def announcement() -> Path:
    """The file that holds the process id and port of `vitalband virtual`, while it runs."""
    return cache_folder() / "virtual-port"


def boards() -> list[str]:
    """The ports of the boards that are plugged in and run MicroPython."""
    return sorted(port.device for port in comports() if (port.vid, port.pid) == _USB_IDS)


def find_port(port: str | None = None) -> str:
    """The given port, else VITALBAND_PORT, else that of the only board or virtual device."""
    if named := port or os.environ.get("VITALBAND_PORT"):
        return named
    found = boards() + _virtual_devices()
    if not found:
        raise VitalbandError(
            "No device found. Plug in the Pico with a data cable, or give its --port. For a blank "
            "Pico, hold BOOTSEL while you plug it in, then run `vitalband flash`. If you have no "
            "board, start `vitalband virtual` in another terminal."
        )
    if len(found) > 1:
        raise VitalbandError(f"Several devices found. Choose a --port: {', '.join(found)}.")
    return found[0]


def _virtual_devices() -> list[str]:
    try:
        process, port = announcement().read_text().split()
        if os.name == "posix":
            # Signal 0 only checks that the process exists. If it does not, its pseudo-terminal
            # may belong to another program by now.
            os.kill(int(process), 0)
    except (OSError, ValueError):
        return []
    return [port]
