"""Images of the Pico's littlefs."""

from littlefs import LittleFS, UserContext

from vitalband_host.board.build import Files

FLASH_ADDRESS = 0x100A0000
_BLOCK_SIZE = 4096
_BLOCK_COUNT = 352


def _filesystem(context: UserContext) -> LittleFS:
    # The format that MicroPython's own littlefs writes, and the oldest that all of them read.
    return LittleFS(
        context,
        mount=False,
        block_size=_BLOCK_SIZE,
        block_count=_BLOCK_COUNT,
        read_size=32,
        prog_size=256,
        cache_size=1024,
        disk_version=0x00020000,
    )


def pack(files: Files) -> bytes:
    context = UserContext(_BLOCK_SIZE * _BLOCK_COUNT)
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
