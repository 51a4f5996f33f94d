"""The supported boards, from MicroPython's ports/rp2/boards and the Pico SDK's headers.

The host's flashing tools read this table too.
"""

# Our name, the name in MicroPython's banner, the chip, the build on micropython.org,
# whether it has a radio, and the sizes in KiB of its flash and of the filesystem at the end of it.
PROFILES = (
    ("Pico", "Pico", "RP2040", "RPI_PICO", False, 2048, 1408),
    ("Pico W", "Pico W", "RP2040", "RPI_PICO_W", True, 2048, 848),
    ("Pico 2", "Pico2", "RP2350", "RPI_PICO2", False, 4096, 3072),
    ("Pico 2 W", "Pico 2 W", "RP2350", "RPI_PICO2_W", True, 4096, 2560),
)


def machine_name(banner: str, chip: str) -> str:
    """The board's `sys.implementation._machine`. On a RISC-V core, "-RISCV" follows."""
    return "Raspberry Pi %s with %s" % (banner, chip)
