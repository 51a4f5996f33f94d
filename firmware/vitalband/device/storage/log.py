"""Numbered records on flash: results in append-only segments, a file for each raw signal.

littlefs commits a file when it is closed. A signal is written before its result, so a record
either exists whole or not at all.
"""

import os
from binascii import crc32

from vitalband import frame
from vitalband.device.storage import documents
from vitalband.refusals import Refusal
from vitalband.types import Fields, Ints

VERSION = 1

_SEGMENT_BYTES = 3000  # with one more record, about a 4 kB block
_RESULT_RESERVE = 24 * 1024  # littlefs needs spare blocks to append, and even to delete
_SIGNAL_RESERVE = 96 * 1024  # once signals stop fitting, this keeps room for results
_CHUNK_BYTES = 3072


def _path(number: int, suffix: str) -> str:
    return "log/%08d%s" % (number, suffix)


def segment_path(first: int) -> str:
    return _path(first, ".log")


def _numbers(suffix: str) -> "list[int]":
    names = os.listdir("log")
    return sorted(int(n[:8]) for n in names if n[8:] == suffix and n[:8].isdigit())


class Log:
    def __init__(self) -> None:
        if not documents.exists("log"):
            os.mkdir("log")
        self.pulled: int = documents.read("log/pulled").get("through", 0)
        self.last = self.pulled
        self.sent = 0  # a host may have copies up to this record, acknowledged or not
        self._segment = 0  # named by its first record
        self._segment_bytes = _SEGMENT_BYTES
        for first in _numbers(".log")[-1:]:
            try:
                with open(_path(first, ".log"), "rb") as file:
                    data = file.read()
                self._segment, self._segment_bytes = first, len(data)
                # A damaged frame may lack its start or its end, and still has a number.
                count = max(data.count(frame.START), data.count(b"\n"))
            except OSError:
                count = _SEGMENT_BYTES  # it is unreadable, so skip every number that it could hold
            self.last = max(self.last, first + count - 1)

    def require_room(self) -> None:
        """Refuse before a measurement whose result could not be kept."""
        if not self._make_room(_RESULT_RESERVE):
            raise Refusal("log_is_full", "the log is full: run `vitalband pull`")

    def append(self, record: Fields, raw: "Ints | memoryview | None", typecode: str) -> None:
        """Number and store a record. Its warnings tell of a signal that did not fit."""
        number = self.last + 1
        record.update({"v": VERSION, "seq": number, "raw": None})
        if raw is not None and len(raw):
            size = len(raw) * (2 if typecode == "H" else 4)
            if self._make_room(size + _SIGNAL_RESERVE):
                with open(_path(number, ".raw"), "wb") as file:
                    file.write(raw)
                record["raw"] = {"type": typecode, "bytes": size, "crc": crc32(raw)}
            else:
                record["warnings"].append("no room for the raw signal: run `vitalband pull`")
        if self.nearly_full():
            record["warnings"].append("the log is over three quarters full: run `vitalband pull`")
        if self._segment_bytes >= _SEGMENT_BYTES:
            self._segment, self._segment_bytes = number, 0
        data = frame.encode(record)
        with open(_path(self._segment, ".log"), "ab") as file:
            file.write(data)
        self._segment_bytes += len(data)
        self.last = number

    def nearly_full(self) -> bool:
        free, total = documents.space()
        return free < total // 4 and self.last > self.pulled

    def segments(self) -> "list[tuple[int, int]]":
        """The first and last record number of each."""
        firsts = _numbers(".log")
        return list(zip(firsts, [first - 1 for first in firsts[1:]] + [self.last]))

    def read(self, number: int, raw: bool, offset: int) -> bytes:
        """A piece of a segment or a signal; empty at its end."""
        self.sent = self.last
        with open(_path(number, ".raw" if raw else ".log"), "rb") as file:
            file.seek(offset)
            piece: bytes = file.read(_CHUNK_BYTES)
        return piece

    def acknowledge(self, through: int, free: bool) -> None:
        """The host holds every record up to this one. With `free`, their files are removed."""
        through = min(through, self.last)
        if through > self.pulled:
            documents.write("log/pulled", {"through": through})
            self.pulled = through
        if free:
            for path in self._expendable(through):
                self._remove(path)

    def _expendable(self, through: int) -> "list[str]":
        """Pulled files in the order to drop them: signals before results, oldest first."""
        signals = [_path(n, ".raw") for n in _numbers(".raw") if n <= through]
        return signals + [_path(n, ".log") for n, last in self.segments() if last <= through]

    def _remove(self, path: str) -> None:
        os.remove(path)
        if path == _path(self._segment, ".log"):
            self._segment_bytes = _SEGMENT_BYTES

    def _make_room(self, size: int) -> bool:
        if documents.space()[0] >= size:
            return True
        for path in self._expendable(self.pulled):
            self._remove(path)
            if documents.space()[0] >= size:
                return True
        return False
