"""Images of a board's littlefs."""

from littlefs import LittleFS, UserContext

from vitalband_host.flashing.boards import PICO, Profile
from vitalband_host.flashing.build import Files

_BLOCK_SIZE = 4096


def _filesystem(context: UserContext) -> LittleFS:
    # MicroPython writes this version of the format, and every build of it can read it.
    return LittleFS(
        context,
        mount=False,
        block_size=_BLOCK_SIZE,
        block_count=len(context.buffer) // _BLOCK_SIZE,
        read_size=32,
        prog_size=256,
        cache_size=1024,
        disk_version=0x00020000,
    )


def pack(files: Files, profile: Profile = PICO) -> bytes:
    context = UserContext(profile.filesystem_bytes)
    filesystem = _filesystem(context)
    filesystem.format()
    filesystem.mount()
    for path, data in files.items():
        if "/" in path:
            filesystem.makedirs(path.rpartition("/")[0], exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(data)
    filesystem.unmount()
    return bytes(context.buffer)
