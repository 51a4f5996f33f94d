"""Settings as they are typed, checked before they reach a device."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vitalband import KINDS, records
from vitalband_host.cli.common import checked_name, warn
from vitalband_trainer.common.errors import VitalbandError


@dataclass(frozen=True)
class _Setting:
    kinds: tuple[str, ...]  # those that use it
    expected: str
    parse: Callable[[str], Any]  # raises ValueError


def _number(kinds: tuple[str, ...], low: int, high: int) -> _Setting:
    def parse(text: str) -> float:
        if not low <= (value := float(text)) <= high:
            raise ValueError
        return int(value) if value.is_integer() else value

    return _Setting(kinds, f"a number from {low} to {high}", parse)


def _choice(kinds: tuple[str, ...], *choices: str) -> _Setting:
    return _Setting(kinds, " or ".join(choices), lambda t: choices[choices.index(t.lower())])


def _flag(text: str) -> bool:
    return ("false", "true", "0", "1").index(text.lower()) % 2 == 1


def _minutes(text: str) -> Any:
    return 0 if text.lower() in ("0", "off") else _WATCH.parse(text)


def _kinds(text: str) -> str:
    known = (*KINDS, "home")
    return ",".join(known[known.index(kind.strip())] for kind in text.split(","))


_WATCH = _number((), 1, 240)
_CAPTURE = {
    "seconds": _number(("ecg", "ppg", "gait"), 3, 3600),  # each kind narrows this on the device
    "cuff_sensor": _choice(("cuff",), "300mmhg", "25psi"),
    "cuff_valve": _choice(("cuff",), "proportional", "stepwise", "bleed"),
    "swapped": _Setting(("ppg",), "true or false", _flag),
    "home_cycles": _Setting(
        ("cuff",), "2 or 3", lambda t: records.HOME_CYCLES[records.HOME_CYCLES.index(int(t))]
    ),
    "home_pause": _number(("cuff",), *records.HOME_PAUSE_S),
}
_FOR_ONE = _CAPTURE | {
    "sbp": _number(("cuff", "ppg"), 60, 260),
    "dbp": _number(("cuff", "ppg"), 30, 250),
}
_STORED = _CAPTURE | {
    "button": _Setting((), f"kinds or home, and commas, such as {','.join(KINDS)}", _kinds),
    "display": _choice((), "ssd1306", "sh1106", "off"),
    "battery": _choice((), "lithium", "2aa", "3aa", "none"),
    "person": _Setting(KINDS, "a name", checked_name),
    "watch": _Setting((), f"minutes between PPG readings, {_WATCH.expected}, or off", _minutes),
}


def stored_settings(pairs: list[str] | None) -> dict[str, Any]:
    """For `config`. None removes one."""
    return _parsed(pairs, _STORED)


def measure_options(kind: str, pairs: list[str] | None) -> dict[str, Any]:
    options = {}
    for key, value in _parsed(pairs, _FOR_ONE).items():
        prefix, _, name = key.rpartition(".")
        if value is None:
            continue
        if prefix in ("", kind) and kind in _FOR_ONE[name].kinds:
            options[key] = value
        elif name in _CAPTURE or prefix:  # a script may give every kind the same settings
            warn(f"{key} does not apply to {kind}, and is ignored.")
        else:
            raise VitalbandError(f"{kind} takes no pressure. Give {key} to cuff or ppg.")
    sbp, dbp = (options.get(f"{kind}.{name}", options.get(name)) for name in ("sbp", "dbp"))
    if (sbp or dbp) and not (sbp and dbp and dbp <= sbp - 10):
        raise VitalbandError("Give both sbp and dbp, with dbp at least 10 mmHg below sbp.")
    return options


def _parsed(pairs: list[str] | None, known: dict[str, _Setting]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not (key and equals):
            raise VitalbandError(f"--set {pair} has no value. Write it as KEY=VALUE.")
        kind, _, name = key.rpartition(".")
        if name not in known or kind not in ("", *KINDS):
            raise VitalbandError(f"There is no setting {key} here. Use: {', '.join(known)}.")
        if not (text := _unquoted(text)):
            settings[key] = None
            continue
        if kind and kind not in known[name].kinds:
            raise VitalbandError(f"{name} does not apply to {kind}. Leave out `{kind}.`.")
        try:
            settings[key] = known[name].parse(text)
        except ValueError:
            raise VitalbandError(f"{key} must be {known[name].expected}, not {text!r}.") from None
    return settings


def _unquoted(text: str) -> str:
    """A value may be written as a JSON string, or as null."""
    try:
        value = json.loads(text)
    except ValueError:
        return text
    return value or "" if value is None or isinstance(value, str) else text
