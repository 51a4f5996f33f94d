"""Parses dates and times, as people and other monitors write them."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

from vitalband_trainer.common.errors import VitalbandError

_NUMERIC_DATE = re.compile(r"(?<![\d/.:-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?( ?[-+]\d\d:?\d\d|Z)?")
_UNIX_SECONDS = (1e9, 4e9)  # 2001 to 2096


def parse_all(texts: list[str], day_first: bool | None) -> list[datetime | None]:
    """Parses each text, or gives None for an empty one.

    One unambiguous date, such as 25/03/2024, settles the order of day and month for all.
    """
    dates = [date for text in texts if (date := _NUMERIC_DATE.search(text))]
    if day_first is None and dates:
        orders = {int(d[1]) > 12 for d in dates if max(int(d[1]), int(d[3])) > 12}
        orders = orders or {True for date in dates if date[2] == "."}
        ambiguous = [date[0] for date in dates if int(date[1]) != int(date[3])]
        if ambiguous and len(orders) != 1:
            raise VitalbandError(
                f"{ambiguous[0]} could start with the day or the month. "
                "Give --day-first or --month-first, or write dates like 2024-03-01."
            )
        day_first = True in orders
    return [_parse(text, bool(day_first)) if text else None for text in texts]


def _parse(text: str, day_first: bool) -> datetime:
    import pandas as pd

    def iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        return f"{date[4] if len(date[4]) == 4 else '20' + date[4]}-{month:0>2}-{day:0>2}"

    if re.fullmatch(r"\d{10}(\d{3})?(\.\d+)?", text):
        moment = from_unix(float(text)) or from_unix(float(text) / 1000)
        if moment:
            return moment
    plain = " ".join(_NUMERIC_DATE.sub(iso, text).split())
    # Without a year and a day, pandas would fill in ones of its own.
    has_full_date = re.search(r"(19|20)\d\d", plain) and (
        re.search(r"\d{4}([-/.]\d\d?[-/.]\d|\d{4})", plain)
        or re.search(r"[A-Za-z]{3}\.? \d\d?\b(?!:)|\b\d\d?[ -][A-Za-z]{3}", plain)
    )
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        if has_full_date and not re.match(r"\d{4}-(1[3-9]|[2-9]\d)", plain):
            parsed: datetime = pd.Timestamp(plain).to_pydatetime()
            return parsed
    raise VitalbandError(
        f"no date and time can be read from {text[:60]!r}. Write it like 2024-03-01 09:30."
    )


def from_unix(seconds: float) -> datetime | None:
    return (
        datetime.fromtimestamp(seconds, UTC)
        if _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]
        else None
    )


def find_in(text: str) -> datetime | None:
    """The date and time in a line of a file, if it is in an unambiguous form."""
    with suppress(ValueError):
        if found := _ISO.search(text):
            return datetime.fromisoformat(re.sub(r" (?=[-+])", "", found[0]))
    found = re.search(r"(?<![\d.])\d{10}\b", text)
    return from_unix(int(found[0])) if found else None
