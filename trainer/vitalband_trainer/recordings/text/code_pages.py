"""Text in a legacy code page. A few names are little to go by, so the result is a guess."""

import codecs
import locale
import re

# What spreadsheets save "CSV" in, by the computer's language.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman"),
]
_WESTERN_WORD = re.compile(r"[A-Za-zÀ-ÖØ-öø-ÿŠšŽžŒœ’]+|[µ°²–—‘’“”·\xa0]\w?")
_MAX_BYTES = 50_000


def decode(data: bytes) -> tuple[str, str]:
    """The text and its code page. Windows-1252 is the commonest, so it wins if it looks right."""
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", data)))
    code_page = "cp1252"
    if (own := codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")) in _CODE_PAGES[
        1:
    ]:
        code_page = own  # most files are saved on the computer that reads them
    elif not all(_looks_western(word.decode("cp1252", "replace")) for word in words):
        # Only the words in question, as file names and numbers would drown them.
        sample = b" ".join(words * (1 + 20 // len(words)))[:_MAX_BYTES]
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        code_page = best.encoding if best else code_page
    return data.decode(code_page, "replace"), code_page


def _looks_western(word: str) -> bool:
    """Other alphabets, read as Windows-1252, give runs of accented letters or stray signs."""
    parts = word.split("_")
    return not re.search(r"[^\0-\x7f]{3}", word) and all(
        part.isascii() or _WESTERN_WORD.fullmatch(part) for part in parts
    )
