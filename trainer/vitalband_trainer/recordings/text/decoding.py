"""Opens a user's file as text, whatever its compression and encoding."""

import codecs
import csv
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_CONTROLS = bytes(set(range(1, 32)) - set(b"\t\n\r\x1a\x1b"))
_BLOCK_CHARACTERS = 2**18
_PROBE_BYTES = 4096


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """Turns any error in reading a file into a VitalbandError that starts with the file's path."""
    try:
        yield
    except VitalbandError as error:
        raise VitalbandError(f"{path}: {error}") from None
    except FileNotFoundError as error:
        missing = Path(error.filename or path).name
        raise VitalbandError(f"{path}: there is no file {missing}. Check the name.") from None
    except IsADirectoryError:
        raise VitalbandError(f"{path}: this is a folder. Name a file in it.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
        raise VitalbandError(f"{path}: the archive is cut or damaged. Copy it again.") from None
    except MemoryError:
        raise VitalbandError(f"{path}: it does not fit in memory. Split it.") from None
    except OSError as error:
        raise VitalbandError(f"{path}: cannot read it ({error.strerror or error}).") from None


@contextmanager
def open_text(path: Path, errors: str = "windows-1252") -> Iterator[TextIO]:
    """Opens plain or gzipped text, or a workbook's longest sheet as tab-separated text.

    `errors` handles bytes that are not UTF-8, in a file without a byte order mark.
    """
    limits.check_bytes(path.stat().st_size, limits.MAX_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        if magic == _XLS_SIGNATURE:
            raise VitalbandError("this is an old Excel workbook. Save it as xlsx or CSV.")
        if magic.startswith(b"PK\x03"):
            yield _sheet(file)
            return
        with gzip.open(file) if magic.startswith(b"\x1f\x8b") else file as stream:
            encoding = _encoding(stream.read(_PROBE_BYTES))
            stream.seek(0)
            yield io.TextIOWrapper(
                stream, encoding, errors if encoding == "utf-8-sig" else "replace"
            )


class LimitedReader(io.TextIOBase):
    """Stops reading a file that will exceed the limits, and remembers its last character."""

    def __init__(self, first_line: str, text: TextIO) -> None:
        self._pending, self._text = first_line, text
        self._characters = self._lines = 0
        self.last = "\n"

    def read(self, size: int | None = -1) -> str:
        if self._pending:
            block, self._pending = self._pending, ""
            return block
        block = self._text.read(-1 if size is None else size)
        if len(block) == size and "\n" not in block and block.strip("\0"):
            raise VitalbandError("a line is too long. Put each sample on its own line.")
        self._characters += len(block)
        self._lines += block.count("\n")
        # Project the whole file's size from the part read. Halve it, as the start may be untypical.
        projection = max(1, 0.5 / _share_read(self._text))
        limits.check_bytes(self._characters * projection, limits.MAX_BYTES)
        limits.check_samples(self._lines * projection)
        self.last = block.rstrip("\0")[-1:] or self.last
        return block.replace("\0", "") or ("\n" if block else "")

    def blocks(self) -> Iterator[list[str]]:
        """The lines, many at a time."""
        rest = ""
        while block := self.read(_BLOCK_CHARACTERS):
            *lines, rest = (rest + block).split("\n")
            yield lines
        yield [rest]


def _share_read(text: TextIO) -> float:
    """The share of the file that has been read from the disk: above 0, and up to 1."""
    if isinstance(text, io.StringIO):
        return 1
    return (os.lseek(text.fileno(), 0, os.SEEK_CUR) + 1) / (os.fstat(text.fileno()).st_size + 1)


def _encoding(probe: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if probe.startswith(mark):
            return encoding
    even, odd = probe[0::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 4 and min(even, odd) < len(probe) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    # A board that resets leaves a few stray bytes in a log; binary data has about 10% of them.
    if 0 in probe and len(probe.translate(None, _CONTROLS)) < 0.96 * len(probe):
        raise VitalbandError(
            "this is not text. Give a table (CSV or xlsx), a WFDB header (.hea), "
            "or an EDF, MATLAB or NumPy file."
        )
    return "utf-8-sig"


def _sheet(file: IO[bytes]) -> TextIO:
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" not in archive.namelist():
        raise VitalbandError("this is an archive, not an xlsx workbook. Unpack or convert it.")
    limits.check_bytes(sum(i.file_size for i in archive.infolist()), limits.MAX_WORKBOOK_BYTES)
    sheets = []
    try:
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            text = io.StringIO()
            rows = (row if set(row) - {None} else () for row in sheet.values)
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
            sheets.append((sheet.sheet_state == "visible", text.getvalue()))
    except (KeyError, ValueError, SyntaxError) as error:
        raise VitalbandError(f"the workbook is damaged ({error}). Save it again.") from None
    # A cover sheet or a page of notes often comes first, so take the longest.
    _, fullest = max(sheets, key=lambda s: (s[0], s[1].strip().count("\n")), default=(True, ""))
    return io.StringIO(fullest)
