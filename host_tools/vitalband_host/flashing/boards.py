"""The supported boards and their chips, as flashing needs them. The firmware has their table."""

from dataclasses import dataclass

from vitalband.device.boards import profiles
from vitalband_trainer.common.errors import VitalbandError

FLASH_START = 0x10000000
_KIB = 1024


@dataclass(frozen=True)
class Chip:
    name: str
    drive: str  # in BOOTSEL mode: the volume's name, and the Board-ID in its INFO_UF2.TXT
    architectures: dict[int, str]  # of native code, by UF2 family


RP2040 = Chip("RP2040", "RPI-RP2", {0xE48BFF56: "armv6m"})
RP2350 = Chip("RP2350", "RP2350", {0xE48BFF59: "armv7emsp", 0xE48BFF5A: "rv32imc"})
CHIPS = (RP2040, RP2350)


@dataclass(frozen=True)
class Profile:
    name: str
    build: str  # on micropython.org
    banner: str  # the board's name in that build
    chip: Chip
    flash_bytes: int
    filesystem_bytes: int  # at the end of the flash

    @property
    def option(self) -> str:
        """The name as `--board` takes it."""
        return self.name.lower().replace(" 2", "2").replace(" ", "-")

    @property
    def filesystem_address(self) -> int:
        return FLASH_START + self.flash_bytes - self.filesystem_bytes


_CHIPS_BY_NAME = {chip.name: chip for chip in CHIPS}
PROFILES = tuple(
    Profile(name, build, banner, _CHIPS_BY_NAME[chip], flash_kib * _KIB, filesystem_kib * _KIB)
    for name, banner, chip, build, _, flash_kib, filesystem_kib in profiles.PROFILES
)
PICO = PROFILES[0]
SUPPORTED = ", ".join(profile.name for profile in PROFILES[:-1]) + f" or {PROFILES[-1].name}"


def named(option: str) -> Profile:
    for profile in PROFILES:
        if option.lower().replace(" ", "").replace("-", "") == profile.option.replace("-", ""):
            return profile
    options = ", ".join(profile.option for profile in PROFILES)
    raise VitalbandError(f"The board {option!r} is not supported. These are: {options}.")


def running(machine: str) -> Profile:
    """From a board's `sys.implementation._machine`."""
    for profile in PROFILES:
        if machine.removesuffix("-RISCV") == machine_name(profile):
            return profile
    raise VitalbandError(
        f"This board is {machine!r}, and Vitalband runs only on a Raspberry Pi {SUPPORTED} with "
        "MicroPython 1.25 or later. Nothing was written to it."
    )


def machine_name(profile: Profile) -> str:
    return profiles.machine_name(profile.banner, profile.chip.name)
