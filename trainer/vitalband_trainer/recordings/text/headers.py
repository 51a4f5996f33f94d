"""Finds a table's header among the lines above its numbers, and where the numbers start."""

import re

from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.text import cells, preamble

_TITLE_LINES = 20  # that look like data and yet stand above the header


def find(rows: list[list[str]], usual: list[int], width: int) -> tuple[list[str], int]:
    """The columns' names, if any, and the line below them. `usual` are the lines of plain data."""
    worded = {
        i: _uncommented(row, width)
        for i, row in enumerate(rows[: usual[min(len(usual) - 1, _TITLE_LINES)]])
        if not any(map(cells.is_value, row)) and not _is_gap(row)
    }
    # Keys and values end above the header, though a key may be a word such as "Date".
    last = max((i for i in range(usual[0]) if any(map(cells.is_value, rows[i]))), default=0)
    if any(last < i < usual[0] and len(row) >= width > 1 for i, row in worded.items()):
        worded = {i: row for i, row in worded.items() if i >= last}
    known = [i for i, row in worded.items() if any(map(names.is_known, row))]
    above = [i for i in worded if i < usual[0]]
    choices = (
        [i for i in above if width == len(rows[i]) == 1 and not rows[i][0].startswith("#")]
        or [i for i in known if i in above and len(worded[i]) >= width]
        or [i for i in known if len(worded[i]) >= width][:1]
        or [i for i in above if len(worded[i]) == width]
        or [i for i in above if known and i >= known[0] and not rows[i][0].startswith("#")]
    )
    if not choices:
        return [], usual[0]
    at = choices[-1]
    if at - 1 in choices and _is_units(worded[at]):
        at -= 1
    if _is_units(worded.get(at + 1, [])):
        return with_units(worded[at], worded[at + 1]), at + 2
    return worded[at], at + 1


def _is_gap(row: list[str]) -> bool:
    return all(map(cells.is_missing, row))


def _uncommented(row: list[str], width: int) -> list[str]:
    first = row[0].lstrip("#% ")
    return row[1:] if row[0] and not first and len(row) > width else [first, *row[1:]]


def _is_units(row: list[str]) -> bool:
    return any(
        names.words(cell) and (names.is_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell))
        for cell in row
    )


def with_units(header: list[str], units: list[str]) -> list[str]:
    return [f"{name} {''.join(units[at : at + 1])}".strip() for at, name in enumerate(header)]


def first_sample(
    rows: list[list[str]], start: int, plain: list[int], usual: tuple[bool, ...], known: bool
) -> int:
    """Past the last line of the preamble, but not past samples that are only missing."""

    def is_sample(at: int) -> bool:
        """Each cell that should be a number is one, is missing, or is a stray word such as ERR."""
        read = [cell for cell, numeric in zip(rows[at], usual, strict=False) if numeric]
        words = [cell for cell in read if not cells.is_value(cell) and not cells.is_missing(cell)]
        if len(words) == 1 and at >= start and (known or len(read) > 1):
            return not re.search("[:=]|^[#%] " if known else "[:= ]", words[0])
        return not words

    # With no header to end it, a preamble may hold lines of bare numbers.
    stop = plain[0] if known else plain[min(len(plain) // 4, _TITLE_LINES)]
    texts = [at for at in range(stop) if not is_sample(at)]
    if len(texts) < 2:
        texts = [at for at in texts if at < plain[0]]
    start = max(start, texts[-1] + 1 if texts else 0)
    while len(usual) > 1 and start < plain[0] and not rows[start]:
        start += 1
    while start and rows[start - 1] and _is_gap(rows[start - 1]):
        start -= 1
    return start


def described(header: list[str], above: list[str], width: int, labelled: bool) -> list[str]:
    """The header, with the names and units that the preamble gives where it has none."""
    stated = preamble.Preamble(above)
    doubtful = labelled or (width == 1 and bool(re.search(r"[,;\t=:]", ",".join(header))))
    if doubtful or not any(map(names.is_known, header)):
        vague = doubtful and width == len(header) == 1 and not names.has_unit(header[0])
        header = stated.names(width) or ([] if vague else header)
    header = header or [""] * width
    units = zip(header, stated.units(len(header)), strict=False)
    return with_units(header, ["" if names.has_unit(n) else u.strip("*") for n, u in units])
