"""Fits names and sentences to the display."""

from binascii import crc32

from vitalband.device.ui.canvas import WIDTH, width
from vitalband.device.ui.font import glyph

_SPACE = width("i i") - 2 * width("i")
_TAG_LETTERS = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # none looks like another
# Cyrillic from U+0430, in Latin letters.
_ROMANISED = "a b v g d e zh z i y k l m n o p r s t u f kh ts ch sh shch ' y ' e yu ya"


def label(name: str, room: int) -> str:
    """The name, fitted to so many columns.

    A name that is shortened or transliterated gets a short hash, so that no two look the same.
    """
    shown = "".join([letter if glyph(letter) else _substitute(letter) for letter in name])
    if shown == name and width(name) <= room:
        return name
    code = crc32(name.encode())
    tag = " #" + "".join([_TAG_LETTERS[code >> shift & 31] for shift in (0, 5, 10)])
    kept = min(len(shown), room // 4)
    short = shown
    while kept and width(short + tag) > room:  # from the middle, as names often differ at the end
        kept -= 1
        short = shown[: kept - kept // 3] + "…" + shown[len(shown) - kept // 3 :]
    return short + tag


def _substitute(letter: str) -> str:
    at = ord(letter) - 0x410
    if not 0 <= at < 64:
        return "□"
    latin = _ROMANISED.split()[at % 32]
    return latin if at >= 32 else latin[0].upper() + latin[1:]


def wrap(text: str, room: int = WIDTH) -> "list[str]":
    """Lines of at most so many columns. A newline always breaks."""
    lines = []
    for paragraph in text.split("\n"):
        words = [label(word, room) for word in paragraph.split()]
        filled = _fill(words, room)
        if len(filled) == 2:  # two lines of equal length are easier to read
            even = _fill(words, min(room, width(" ".join(words)) * 5 // 8))
            filled = even if len(even) == 2 else filled
        lines.extend(filled)
    return lines


def _fill(words: "list[str]", room: int) -> "list[str]":
    lines: "list[str]" = []
    used = room
    for word in words:
        wide = width(word)
        used += _SPACE + wide
        if used > room:
            lines.append(word)
            used = wide
        else:
            lines[-1] += " " + word
    return lines


def large_lines(text: str) -> "list[str]":
    """The text for size 2, or nothing if it would not fit whole on two lines."""
    lines = wrap(text, WIDTH // 2)
    return lines if len(lines) <= 2 and " ".join(lines) == " ".join(text.split()) else []
