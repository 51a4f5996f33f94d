"""The Pico's flash as a block device in a file."""

import struct

BLOCK_SIZE = 4096
BLOCK_COUNT = 352


class Flash:
    def __init__(self, path: str, journal: "str | None" = None) -> None:
        """A journal lists every write, so that a power cut can be placed after any of them."""
        self._file = open(path, "r+b")  # noqa: SIM115
        self._journal = open(journal, "ab") if journal else None  # noqa: SIM115

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * BLOCK_SIZE + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        address = block * BLOCK_SIZE + offset
        self._file.seek(address)
        self._file.write(data)
        if self._journal:
            self._journal.write(struct.pack("<II", address, len(data)) + data)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == 6:
            self.writeblocks(argument, b"\xff" * BLOCK_SIZE)
        return {4: BLOCK_COUNT, 5: BLOCK_SIZE}.get(operation, 0)
