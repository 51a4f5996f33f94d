"""Reads tables that people keep by hand, such as manifests: rows of text under a header."""

import codecs
import csv
import io
import locale
import logging
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.text import cells, layout
from vitalband_trainer.recordings.text.decoding import file_errors, open_text

_MAX_CHARACTERS = 64 * 2**20
_RANGES = {
    "sbp": (40, 300, "mmHg"),
    "dbp": (20, 200, "mmHg"),
    "pulse": (20, 300, "bpm"),
    "rate": (1, 100_000, "Hz"),
}
_MAX_TITLE_LINES = 200
_NOT_A_RECORD = re.compile(r"# |```|(total|sum|mean|average)s?:?$", re.IGNORECASE)

# The code pages in which spreadsheets save CSV, depending on the computer's language.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman"),
]
_WESTERN_WORD = re.compile(r"[A-Za-zÀ-ÖØ-öø-ÿŠšŽžŒœ’]+|[µ°²–—‘’“”·\xa0]\w?")
_MAX_SAMPLE_BYTES = 50_000


def warn(path: Path, message: str) -> None:
    """Prints to standard error, unless the calling program has set up logging."""
    logging.getLogger("vitalband").warning("%s: %s", path, message)


def has_header(path: Path, is_header: Callable[[list[str]], bool]) -> bool:
    """Whether the file has such a header. False for a file that is not text."""
    try:
        with file_errors(path), open_text(path) as text:
            lines = text.read(2**16).split("\n")[:_MAX_TITLE_LINES]
        _, _, header = _header(lines, is_header, "")
    except VitalbandError:
        return False
    # In a recording's preamble, as in "File,rest.acq", the cell beside a key is its value.
    return not any(cells.is_value(cell) or re.search(r"\w\.\w{2,4}$", cell) for cell in header)


def read_rows(
    path: Path, is_header: Callable[[list[str]], bool], no_header: str
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header, and each row with its line number. `no_header` is the error if there is none."""
    text = _text(path)
    lines = io.StringIO(text).readlines()
    above, separator, header = _header(lines[:_MAX_TITLE_LINES], is_header, no_header)
    reader = csv.reader(lines[above:], delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            row = [unicodedata.normalize("NFC", cell).strip().strip("\0\x1a") for cell in row]
            if any(row) and row[: len(header)] != header and not _NOT_A_RECORD.match(row[0]):
                rows.append((above + reader.line_num, row))
    except csv.Error as error:
        raise VitalbandError(
            f"line {above + reader.line_num}: {error}. Check its quotes."
        ) from None
    if rows and all(map(names.is_unit, rows[0][1])):
        header = layout.with_units(header, rows.pop(0)[1])
    if (
        len(rows) > 1
        and not text.endswith("\n")
        and len(rows[-1][1]) < min(len(r) for _, r in rows[:-1])
    ):
        raise VitalbandError(f"line {rows[-1][0]}, the last, is cut short. Complete or remove it.")
    return header, rows


def _text(path: Path) -> str:
    with open_text(path, errors="surrogateescape") as file:
        text = file.read(_MAX_CHARACTERS)
        if file.read(1):
            raise VitalbandError("it is over 64 MB, too large for a list. Check the name.")
    if not re.search("[\udc80-\udcff]", text):
        return text
    text, code_page = _decode_legacy(text.encode("utf-8", "surrogateescape"))
    examples = dict.fromkeys(re.findall(r'[^\s,;"]*[^\0-\x7f][^\s,;"]*', text))
    warn(
        path,
        f"It is not Unicode, and was read as {code_page}: {', '.join([*examples][:3])[:80]}. "
        'If that is garbled, save the file as "CSV UTF-8" or xlsx.',
    )
    return text


def _header(
    lines: list[str], is_header: Callable[[list[str]], bool], no_header: str
) -> tuple[int, str, list[str]]:
    """The header's line number, its separator and its names."""
    candidates = [
        (number, separator, row)
        for number, line in enumerate(lines, 1)
        for separator in layout.SEPARATORS[:-1]
        if is_header(row := layout.split(line.rstrip("\n"), separator))
    ]
    if not candidates:
        raise VitalbandError(no_header)
    return max(candidates, key=lambda c: (len(c[2]), -c[0]))


def number_and_unit(cell: str) -> tuple[float | None, str]:
    digits, unit = cells.digits_and_unit(cell)
    try:
        return float(digits.replace(",", ".")), unit
    except ValueError:
        return None, unit


def quantity(key: str, name: str, cell: str, line: int) -> float:
    """A pressure, pulse or rate in our unit, taking its unit from the cell or the header."""
    value, unit = number_and_unit(cell)
    if value is None:
        raise VitalbandError(f"line {line}: {key} is {cell!r}. Write a number, or nothing.")
    low, high, our_unit = _RANGES[key]
    if our_unit == "mmHg":
        scale = names.mmhg_per_unit(unit or name)
    elif "khz" in names.words(unit or name) or re.match(r"[1-9][.,]\d{3}\b", cell):
        scale = 1000  # 1.000 has a thousands separator, since no signal is sampled that slowly
    else:
        scale = 1
    if not low <= value * scale <= high:
        raise VitalbandError(
            f"line {line}: {key} is {cell!r}, outside {low} to {high} "
            f"{our_unit}. Correct it, or put its unit in the header."
        )
    return round(value * scale, 4)


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """Decodes text that is not Unicode, and gives the code page that was used.

    A few names are little evidence, so this is a guess. Windows-1252 is the most common code page,
    so it is preferred if the result looks right.
    """
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", data)))
    code_page = "cp1252"
    local = codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")
    if local in _CODE_PAGES[1:]:
        code_page = local  # most files are saved on the computer that reads them
    elif not all(_looks_western(word.decode("cp1252", "replace")) for word in words):
        # Detect from the non-ASCII words alone, as file names and numbers would outweigh them.
        sample = b" ".join(words * (1 + 20 // len(words)))[:_MAX_SAMPLE_BYTES]
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        code_page = best.encoding if best else code_page
    return data.decode(code_page, "replace"), code_page


def _looks_western(word: str) -> bool:
    """Other alphabets, read as Windows-1252, give runs of accented letters or stray signs."""
    parts = word.split("_")
    return not re.search(r"[^\0-\x7f]{3}", word) and all(
        part.isascii() or _WESTERN_WORD.fullmatch(part) for part in parts
    )
