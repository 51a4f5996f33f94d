"""Compares people's names, ignoring letter case, Unicode form and the kind of space."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from functools import lru_cache

from vitalband_trainer.common.errors import VitalbandError

_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian and Indic scripts
_LOOK_ALIKES = str.maketrans("oli", "011")  # letters that are mistaken for digits
_MIN_SIMILARITY = 0.75  # share of letters in common; allows one typing error in four letters


def normalise_name(name: str) -> str:
    """The spelling to store and show: composed (NFC), single plain spaces, nothing invisible."""
    visible = "".join(c for c in name if unicodedata.category(c) != "Cf" or c in _JOINERS)
    return unicodedata.normalize("NFC", " ".join(visible.split()).strip(_JOINERS + " "))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Equal for all spellings of one name. Accents count: Rene and René may be two people."""
    plain = unicodedata.normalize("NFKD", name.translate(dict.fromkeys(map(ord, _JOINERS))))
    # Turkish has an i with and without a dot. Upper case first, then dropping the dot, joins them.
    folded = unicodedata.normalize("NFKD", normalise_name(plain).upper().casefold())
    return unicodedata.normalize("NFC", folded.replace("i\u0307", "i"))


def is_printable(name: str) -> bool:
    return all(c.isprintable() or c in _JOINERS for c in name)


def similar_names(name: str, known: Iterable[str]) -> list[str]:
    """The other names in `known` of which `name` may be a typo. P01 and P02 are not similar."""
    others = (other for other in known if name_key(other) != name_key(name))
    return [
        other
        for other in others
        if _are_similar(_letters_and_digits(name), _letters_and_digits(other))
    ]


def refuse_former_name(name: str, usual: str) -> None:
    """Refuses a person's former name, since the user may mean someone new by it."""
    if name_key(name) != name_key(usual):
        raise VitalbandError(
            f"{name} is now called {usual}. Use that name. For someone else, choose a new name."
        )


class Spellings:
    """Gives each person one spelling: the one chosen for their key, or else the first seen."""

    def __init__(self, chosen: Mapping[str, str] | None = None) -> None:
        self._by_key = dict(chosen or {})

    def __call__(self, name: object) -> str | None:
        if not name:
            return None
        return self._by_key.setdefault(name_key(str(name)), normalise_name(str(name))) or None


def _letters_and_digits(name: str) -> str:
    """The name without accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", name_key(name)) if c.isalnum())


def _are_similar(one: str, other: str) -> bool:
    if one.translate(_LOOK_ALIKES) == other.translate(_LOOK_ALIKES):
        return True
    numbers = [[int(digits) for digits in re.findall(r"\d+", name)] for name in (one, other)]
    letters = [re.sub(r"\d", "", name) for name in (one, other)]
    if numbers[0] != numbers[1]:  # numbered participants are different people
        return False
    return SequenceMatcher(None, letters[0], letters[1]).ratio() >= _MIN_SIMILARITY
