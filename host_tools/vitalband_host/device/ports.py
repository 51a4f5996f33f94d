"""Finding a device's serial port."""

import os
from pathlib import Path

from serial.tools.list_ports import comports

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.paths import cache_folder

_RASPBERRY_PI = 0x2E8A
_MICROPYTHON = 0x0005


def announcement() -> Path:
    """While `vitalband virtual` runs, this file holds its process id and port."""
    return cache_folder() / "virtual-port"


def boards() -> list[str]:
    return sorted(p.device for p in comports() if (p.vid, p.pid) == (_RASPBERRY_PI, _MICROPYTHON))


def find_port(port: str | None = None) -> str:
    """The port given, or VITALBAND_PORT, or the one board or virtual device that is there."""
    if named := port or os.environ.get("VITALBAND_PORT"):
        return named
    found = boards() + _virtual()
    if not found:
        raise VitalbandError(
            "No device found. Plug in the Pico with a data cable (a blank one with BOOTSEL held, "
            "then run `vitalband flash`), name its --port, or start `vitalband virtual`."
        )
    if len(found) > 1:
        raise VitalbandError(f"Several devices found. Choose a --port: {', '.join(found)}.")
    return found[0]


def _virtual() -> list[str]:
    try:
        process, port = announcement().read_text().split()
        if os.name == "posix":
            os.kill(int(process), 0)  # a stale port could be someone's terminal by now
    except (OSError, ValueError):
        return []
    return [port]
