"""Recognises what a column or signal holds, and its unit, from its name."""

import re
import unicodedata
from collections.abc import Container
from itertools import takewhile

from vitalband import KINDS
from vitalband_trainer.common.errors import VitalbandError

_SEVERAL_CHANNELS = {"ppg": ("ppg", "abp"), "gait": ("left", "right")}

_CHEST_LEADS = ("v5", "v6", "v4", "v3", "v2", "v1", "v", "mcl", "avf", "avl", "avr")
# Words in order of preference.
_ROLE_WORDS = {
    "ecg": ("ecg", "ekg", "i", "mli", "ii", "mlii", "lead", "iii", "mliii", *_CHEST_LEADS),
    "ppg": ("ppg", "pleth", "ir", "infrared", "bvp", "red", "green"),
    "abp": ("abp", "art"),
    "cuff": ("cuff", "pressure", "mmhg", "kpa"),
    "left": ("left", "l", "lf"),
    "right": ("right", "r", "rf"),
    "time": ("time", "timestamp", "datetime", "elapsed", "t", "date", "millis", "micros"),
    "counter": (
        "index",
        "sample",
        "samples",
        "n",
        "no",
        "nr",
        "row",
        "unnamed",
        "seq",
        "nseq",
        "packet",
    ),
}
_STATUS = re.compile(
    r"\b(status|state|flags?|quality|valid|markers?|events?|trigger|battery|labels?|annotations?"
    r"|errors?|lo|lod|(leads?)?off)\d*\b"
)
_DERIVED = re.compile(r"\b(rate|hr|bpm|rr|ibi|peaks?|onsets?|offsets?|phase|spo2|sbp|dbp|gain)\b")
_OTHER_SENSORS = re.compile(
    r"\b(acc[xyz]?|accel\w*|gyro?\w*|mag|imu|temp|temperature|humidity|resp\w*|rsp|eda|gsr|eeg"
    r"|emg|eog|co2|ambient|atmospheric)\d*\b"
)
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_MMHG = {
    "mmhg": 1.0,
    "torr": 1.0,
    "kpa": 7.500617,
    "hpa": 0.7500617,
    "mbar": 0.7500617,
    "pa": 0.007500617,
    "bar": 750.0617,
    "psi": 51.71493,
    "cmh2o": 0.735559,
    "cmhg": 10.0,
    "inhg": 25.4,
}
_NOT_PRESSURE = {"v", "mv", "uv", "μv", "volt", "volts", "count", "counts", "adc", "adu"}
_UNITS = {*_SECONDS, *_MMHG, *_NOT_PRESSURE, "hz", "khz", "n", "kg", "au", "nu"}


def channels_of(kind: str) -> tuple[str, ...]:
    """A kind's channels: by default one, named as the kind. A lone column is the first of them."""
    return _SEVERAL_CHANNELS.get(kind, (kind,))


def words(name: str) -> list[str]:
    """Splits a name into lower-case words: "timeMs" gives time and ms."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W_]+", re.sub(r"mm[ _]hg", "mmhg", name))


def without_prefix(labels: list[str]) -> list[str]:
    """Removes a device's name from the start of every label, as in S_83B4_Timestamp."""
    parts = [re.split(r"(?<=[_.:/-])", label) for label in labels]
    fronts = zip(*(part[:-1] for part in parts), strict=False) if len(labels) > 1 else ()
    prefix = "".join(same[0] for same in takewhile(lambda front: len({*front}) == 1, fronts))
    bare = [label.removeprefix(prefix) for label in labels]
    # A device's name has a serial number, or is on the time column too. "left_" is not one.
    timed = find("time", bare) is not None and not is_known(prefix)
    return bare if (timed or re.search(r"\d", prefix)) and any(map(is_known, bare)) else labels


def ranked(role: str, names: list[str]) -> list[int]:
    """The positions of the names that fit a channel, "time" or "counter", the best first."""
    split = [words(name) for name in names]
    found: list[int] = []
    for word in _ROLE_WORDS.get(role, (role,)):
        fits = [i for i, parts in enumerate(split) if _has_word(parts, word)]
        found += sorted(fits, key=lambda i: ("filtered" in split[i], split[i][0] != word))
    if role == "time":  # a bare unit, such as "ms"
        found += [i for i, p in enumerate(split) if len(p) == 1 and p[0] in _SECONDS]
    return list(dict.fromkeys(found))


def find(role: str, names: list[str]) -> int | None:
    return next(iter(ranked(role, names)), None)


def _has_word(parts: list[str], word: str) -> bool:
    if len(word) == 1:  # later in a name, a single letter is a unit
        return parts[:1] == [word]
    return any(part == word or part.rstrip("0123456789") == word for part in parts)


def is_known(name: str) -> bool:
    return any(find(role, [name]) is not None for role in _ROLE_WORDS)


def is_status(name: str) -> bool:
    return _STATUS.search(" ".join(words(name))) is not None


def is_another_sensor(name: str, kind: str) -> bool:
    others = (channel for channel in ("ecg", "ppg", "abp", "cuff") if channel != kind)
    long_words = " ".join(word for word in words(name) if len(word) > 1)  # a lone V is volts
    return bool(_OTHER_SENSORS.search(long_words)) or any(
        find(c, [long_words]) == 0 for c in others
    )


def is_something_else(name: str, kind: str | None = None) -> bool:
    """Whether it names a status, another sensor, or a derived figure such as ECG_Rate."""
    text = " ".join(words(name))
    if kind and is_another_sensor(name, kind):
        return True
    return any(pattern.search(text) for pattern in (_STATUS, _DERIVED, _OTHER_SENSORS))


def is_another_kind(kind: str, name: str) -> bool:
    """Whether it names another kind's signal. That rules out even a file's only column."""
    others = {"pleth", "mlii", *(c for other in KINDS for c in channels_of(other))}
    return find(channels_of(kind)[0], [name]) is None and not others.isdisjoint(words(name))


def is_unit(name: str) -> bool:
    return all(word in _UNITS for word in words(name))


def _unit(name: str, units: Container[str]) -> str | None:
    """The last word that is one of these units. A single first letter is a prefix, not a unit."""
    parts = words(name)
    if len(parts) > 1 and len(parts[0]) == 1:
        del parts[0]
    return next((word for word in reversed(parts) if word in units), None)


def has_unit(name: str) -> bool:
    return _unit(name, _UNITS) is not None


def seconds_per_unit(name: str) -> float | None:
    return _SECONDS.get(_unit(name, _SECONDS) or "")


def mmhg_per_unit(name: str) -> float:
    if _unit(name, _NOT_PRESSURE):
        raise VitalbandError(f"{name!r} is not in a unit of pressure. Convert it to mmHg or kPa.")
    return _MMHG.get(_unit(name, _MMHG) or "", 1.0)
