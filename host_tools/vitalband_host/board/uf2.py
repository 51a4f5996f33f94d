"""Drag-and-drop images, and Picos that are waiting for one."""

import getpass
import os
import string
import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband_host.board import filesystem, ports
from vitalband_host.board.build import PICO, firmware_files, model_files
from vitalband_host.board.installer import chosen_models
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_RP2040 = 0xE48BFF56
_PAGE = 256
_SECTOR = 4096
_REBOOT_S = 30


def pages_of(image: Path) -> dict[int, bytes]:
    """The flash pages of a UF2 for the Pico, by address."""
    data = image.read_bytes()
    blocks = [] if len(data) % _BLOCK.size else list(_BLOCK.iter_unpack(data))
    if not blocks or any((b[0], b[1], b[9], b[7]) != (*_MAGIC, _RP2040) for b in blocks):
        raise VitalbandError(f"{image} is not a UF2 image for the RP2040. Use the RPI_PICO one.")
    pages = {block[3]: block[8][:_PAGE] for block in blocks}
    if max(pages) >= filesystem.FLASH_ADDRESS:
        raise VitalbandError(
            f"{image} reaches into the Pico's filesystem and would erase its records. "
            "Use a plain RPI_PICO image of MicroPython."
        )
    return pages


def whole_image(micropython: Path, models: Sequence["Model"], budget: int | None = None) -> bytes:
    """MicroPython, firmware and models in one file. It replaces the board's filesystem."""
    files = firmware_files(PICO)
    for model in chosen_models(models):
        files |= model_files(model, PICO, budget)
    pages = pages_of(micropython)
    # The boot ROM mishandles a part-filled sector unless it is the last (erratum RP2040-E14).
    for address in range(min(pages), -(-(max(pages) + 1) // _SECTOR) * _SECTOR, _PAGE):
        pages.setdefault(address, b"\xff" * _PAGE)
    littlefs = filesystem.pack(files)
    for offset in range(0, len(littlefs), _PAGE):
        pages[filesystem.FLASH_ADDRESS + offset] = littlefs[offset : offset + _PAGE]
    return b"".join(
        _BLOCK.pack(*_MAGIC[:2], _HAS_FAMILY, at, _PAGE, i, len(pages), _RP2040, page, _MAGIC[2])
        for i, (at, page) in enumerate(sorted(pages.items()))
    )


def _mount_points() -> list[Path]:
    if os.name == "nt":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    user = getpass.getuser()
    roots = ("/Volumes", "/media", f"/media/{user}", f"/run/media/{user}", "/mnt")
    return [drive for root in roots for drive in Path(root).glob("RPI-RP2*")]


def bootsel_drive() -> Path | None:
    for drive in _mount_points():
        with suppress(OSError):
            if "RPI-RP2" in (drive / "INFO_UF2.TXT").read_text(errors="replace"):
                return drive
    return None


def install_micropython(drive: Path, image: Path) -> str:
    """Copy MicroPython, which leaves the filesystem alone, and return the port that appears."""
    pages_of(image)
    before = set(ports.boards())
    with suppress(OSError), (drive / "micropython.uf2").open("wb") as file:
        file.write(image.read_bytes())
        os.fsync(file.fileno())  # the drive vanishes as the last block lands
    deadline = time.monotonic() + _REBOOT_S
    while time.monotonic() < deadline:
        if new := set(ports.boards()) - before:
            time.sleep(0.5)  # its permissions follow a moment later
            return new.pop()
        time.sleep(0.2)
    raise VitalbandError(
        f"No serial port appeared after copying MicroPython to {drive}. Check that you may write "
        "there, plug the board in again, and run `vitalband flash`."
    )
