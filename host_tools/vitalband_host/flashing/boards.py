"""The four supported boards, from MicroPython's ports/rp2/boards and the Pico SDK's headers."""

from dataclasses import dataclass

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


PICO = Profile("Pico", "RPI_PICO", "Pico", RP2040, 2048 * _KIB, 1408 * _KIB)
PROFILES = (
    PICO,
    Profile("Pico W", "RPI_PICO_W", "Pico W", RP2040, 2048 * _KIB, 848 * _KIB),
    Profile("Pico 2", "RPI_PICO2", "Pico2", RP2350, 4096 * _KIB, 3072 * _KIB),
    Profile("Pico 2 W", "RPI_PICO2_W", "Pico 2 W", RP2350, 4096 * _KIB, 2560 * _KIB),
)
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
    return f"Raspberry Pi {profile.banner} with {profile.chip.name}"
