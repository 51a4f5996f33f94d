"""UF2 images: finding which board one is for, and adding the firmware to it."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband_host.flashing import filesystem
from vitalband_host.flashing.boards import FLASH_START, PROFILES, SUPPORTED, Profile, machine_name
from vitalband_host.flashing.build import Target, firmware_files, model_files
from vitalband_host.flashing.install import chosen_models
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_PAGE = 256
_SECTOR = 4096
_OLDEST_MICROPYTHON = (1, 25)

# RP2350 images begin with a block of this family, for boards with a partition table (erratum
# RP2350-E10). MicroPython has none, and the block can erase its filesystem's last sector.
_ABSOLUTE_FAMILY = 0xE48BFF57

Pages = dict[int, bytes]  # by address


@dataclass(frozen=True)
class Image:
    """MicroPython for one of the supported boards."""

    path: Path
    profile: Profile
    family: int
    pages: Pages

    def alone(self) -> bytes:
        """A UF2 file of MicroPython alone. It leaves the board's filesystem as it is."""
        return _encode(self.pages, self.family)

    def with_firmware(self, models: Sequence["Model"], budget: int | None = None) -> bytes:
        """MicroPython, firmware and models in one file. It replaces the board's filesystem."""
        target = Target(self.profile.chip.architectures[self.family])
        files = firmware_files(target)
        for model in chosen_models(models):
            files |= model_files(model, target, budget)
        pages = dict(self.pages)
        # The boot ROM mishandles a part-filled sector unless it is the last (erratum RP2040-E14).
        end_of_last_sector = (max(pages) // _SECTOR + 1) * _SECTOR
        for address in range(min(pages), end_of_last_sector, _PAGE):
            pages.setdefault(address, b"\xff" * _PAGE)
        littlefs = filesystem.pack(files, self.profile)
        for offset in range(0, len(littlefs), _PAGE):
            pages[self.profile.filesystem_address + offset] = littlefs[offset : offset + _PAGE]
        return _encode(pages, self.family)


def read_image(path: Path) -> Image:
    """Read an image, and identify its board from its contents and not from its name."""
    family, pages = _decode(path)
    contents = b"".join(page for _, page in sorted(pages.items()))
    version = re.search(rb"MicroPython v(\d+)\.(\d+)", contents)
    profiles = [
        profile
        for profile in PROFILES
        if family in profile.chip.architectures and machine_name(profile).encode() in contents
    ]
    if not version or len(profiles) != 1:
        raise VitalbandError(
            f"{path} is not MicroPython for a {SUPPORTED}. Get that from micropython.org/download."
        )
    (profile,) = profiles
    advice = f"Use a stock {profile.build} image from micropython.org, 1.25 or later."
    if (int(version[1]), int(version[2])) < _OLDEST_MICROPYTHON:
        raise VitalbandError(f"{path} is {version[0].decode()}, which is too old. {advice}")
    if min(pages) < FLASH_START or max(pages) + _PAGE > profile.filesystem_address:
        raise VitalbandError(
            f"{path} reaches into the {profile.name}'s filesystem and would erase its records. "
            + advice
        )
    # MicroPython declares its filesystem's address and size among the image's binary info.
    if struct.pack("<II", profile.filesystem_address, profile.filesystem_bytes) not in contents:
        raise VitalbandError(
            f"{path} keeps its files in an unusual place and would erase the records. {advice}"
        )
    return Image(path, profile, family, pages)


def _decode(path: Path) -> tuple[int, Pages]:
    data = path.read_bytes()
    pages, families, counts = {}, set(), set()
    blocks = _BLOCK.iter_unpack(data) if len(data) % _BLOCK.size == 0 else ()
    for block in blocks:
        start0, start1, _, address, size, _, count, family, payload, end = block
        if (start0, start1, end) == _MAGIC and size == _PAGE and family != _ABSOLUTE_FAMILY:
            pages[address] = payload[:_PAGE]
            families.add(family)
            counts.add(count)
    if len(families) != 1 or counts != {len(pages)}:
        raise VitalbandError(f"{path} is not a UF2 image, or not all of one. Download it again.")
    return families.pop(), pages


def _encode(pages: Pages, family: int) -> bytes:
    return b"".join(
        _BLOCK.pack(*_MAGIC[:2], _HAS_FAMILY, at, _PAGE, i, len(pages), family, page, _MAGIC[2])
        for i, (at, page) in enumerate(sorted(pages.items()))
    )
