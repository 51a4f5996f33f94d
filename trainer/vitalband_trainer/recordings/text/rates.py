"""Finds a sampling rate in a line of text, however it is worded."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.channels import names

_QUANTITY = re.compile(
    r"(?:(?<![\w.])|(?<=\bfs))(?P<number>\d{1,9}(?:[.,]\d+)?(?:e[-+]?\d{1,3})?|\.\d+)(?![\d:])"
    r"[ \t,;\"]*(?P<unit>[^\W\d_]*)(?P<per> ?(?:/|per) ?[a-z]+)?",
    re.IGNORECASE,
)
_HZ = {"hz": 1, "hertz": 1, "гц": 1, "赫兹": 1, "ヘルツ": 1, "sps": 1, "khz": 1000, "ksps": 1000}
# Stems of "sampling" in the languages that exports come in.
_SAMPLING = (
    "sampl|abtast|messrate|chantillon|muestr|campion|amostra|próbk|дискрет|采样|取樣|サンプ|샘플"
)
_RATE_KEY = re.compile(
    rf"({_SAMPLING})\w* ?(rate|freq|per sec)|(fr[eé][qck]|ta[sx]a).*({_SAMPLING})"
    r"|\b(fs|f s|sr|sfreq|srate|sps|odr|fsamp\w*|abtast\w+|messrate|采样率)\b"
    r"|\b(data|frame|acquisition|recording|scan|output|ecg|ppg) (rate|freq)"
    r"|^(rate|freq|frequency|hz|sampling)( hz)?$"
)
_INTERVAL_KEY = re.compile(
    rf"({_SAMPLING})\w* ?(interval|period|time|step|spacing)"
    r"|^(time )?(interval|period|dt|ts|isi|delta [tx]|step|timestep|increment)\b"
)
_ANOTHER_FREQUENCY = re.compile(
    r"filt|notch|pass|cut|band|mains|line|power|netz|\b[lh]pf?\b|clock|cpu|crystal|flash|i2c|spi\b"
    r"|pwm|baud|heart|pulse|carrier|stim|display|refresh|original|\bmax\b|\bmin\b|^to$"
)
_MIN_UNLABELLED_HZ = 20


class StatedRate(NamedTuple):
    hz: float
    key: str  # the words before it
    sure: bool  # called a sampling rate, and not just a frequency


def find(line: str) -> Iterator[StatedRate]:
    line, end = unicodedata.normalize("NFKC", line), 0
    for match in _QUANTITY.finditer(line):
        before, after_number = line[end : match.start()], end > 0
        end = match.end("number")
        if after_number and before.strip().lower() in ("-", "–", "hz -", "hz to"):  # a range
            continue
        key = " ".join(names.words(re.split(r"[,;|\t]", before.rstrip(" \t,;:=\"'["))[-1]))
        if after_number:  # the unit of the number before is not part of this key
            key = re.sub(r"^k?hz\b ?", "", key)
        hz, sure = _in_hertz(match, key)
        if limits.MIN_RATE <= hz <= limits.MAX_RATE and (sure or hz >= _MIN_UNLABELLED_HZ):
            yield StatedRate(float(f"{hz:.9g}"), key, sure)


def _in_hertz(match: re.Match[str], key: str) -> tuple[float, bool]:
    """The rate in Hz, or 0 if the number is not one, and whether it is called a sampling rate."""
    value = float(match["number"].replace(",", "."))
    unit, per = match["unit"].casefold(), (match["per"] or "").casefold()
    if seconds := names.seconds_per_unit(unit) or (not unit and names.seconds_per_unit(key)):
        if value and ("sampl" in per or _INTERVAL_KEY.search(key)):
            return 1 / (value * seconds), "sampl" in per + key or value * seconds <= 0.05
    elif not unit and 0 < value < 1 and _INTERVAL_KEY.search(key):
        return 1 / value, True
    if unit in ("samples", "sa", "s") and re.search(r"[/ ]s(ec\w*)?$", per):
        return value, True
    has_rate_key = bool(_RATE_KEY.search(key))
    scale = _HZ.get(unit) or next((_HZ[word] for word in key.split() if word in _HZ), None)
    following = match.string[match.end() :].casefold()
    if _ANOTHER_FREQUENCY.search(key) and not re.search(_SAMPLING, key):
        return 0, False
    if not has_rate_key and (not scale or _ANOTHER_FREQUENCY.search(following[:12])):
        return 0, False
    if unit in ("bpm", "mhz", "baud", "bit", "bits") or (seconds and unit):
        return 0, False
    if scale != 1000 and re.fullmatch(r"[1-9][.,]000", match["number"]):
        scale = 1000  # a thousands separator, since no signal is sampled that slowly
    sure = has_rate_key or unit.endswith("sps") or re.search(_SAMPLING, key + following[:12])
    return value * (scale or 1), bool(sure)
