"""Parses numbers and times, as people and spreadsheets write them."""

import re
import unicodedata
import warnings

import numpy as np
import pandas as pd

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.types import Floats

MISSING = ("", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none")

_LOOSE_LEAD = re.compile(
    r"(.*[:=])?\W*!\W*|.*\b(leads?[ _-]?off|no (finger|signal|contact)|loose)\b.*", re.IGNORECASE
)
_TIDY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \t\0\x1a'’\"=", None))
_NUMBER = re.compile(
    r"\(?(?P<digits>[-+]?[.,]?\d[\d.,]*(?:e[-+]?\d+)?)(?P<minus>[-)])?(?P<unit>[a-zμ]*)"
)
_PLAIN = re.compile(r"-?[0-9][0-9.,]*")
_CLOCK = r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)"
_TIME = re.compile(r"[\['\s]*[\w ,./-]{0,24}\d:\d\d[\w :.,+/-]*[\]'\s]*")
_DAY_S = 86_400


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_TIDY).lower()
    return {"true": "1", "false": "0"}.get(cell, cell)


def digits_and_unit(cell: str) -> tuple[str, str]:
    """Splits a number from its unit: "(1,5) kPa" gives "-1,5" and "kpa".

    Both are empty if the cell is not a number.
    """
    found = _NUMBER.fullmatch(_tidy(cell))
    if not found or not names.is_unit(found["unit"]):
        return "", ""
    return ("-" if found["minus"] else "") + found["digits"], found["unit"]


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, as opposed to a name."""
    return bool(_PLAIN.fullmatch(cell) or digits_and_unit(cell)[0] or _TIME.fullmatch(cell))


def is_loose_lead(text: str) -> bool:
    """Whether this is a lead-off message, such as the "!" of SparkFun's AD8232 sketch."""
    return len(text) < 80 and _LOOSE_LEAD.fullmatch(text) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or is_loose_lead(cell)


def numbers(column: pd.Series) -> Floats:
    """The cells as floats, with NaN where a cell is not a number."""
    if not pd.api.types.is_numeric_dtype(column):
        text = digits(column)
        if mark := thousands_separator(text):
            text = text.str.replace(mark, "", regex=False)
        column = pd.to_numeric(text.str.replace(",", ".", regex=False), errors="coerce")
    return finite(column.to_numpy(np.float64, na_value=np.nan))


def finite(values: Floats) -> Floats:
    """Replaces infinities by NaN, and also values so large that their squares could overflow."""
    return np.where((values < 1e100) & (values > -1e100), values, np.nan)


def digits(column: pd.Series) -> pd.Series:
    text = column.astype("string").fillna("")
    odd = ~text.str.fullmatch(r"-?[0-9.,]*")
    text[odd] = [digits_and_unit(cell)[0] for cell in text[odd]]
    return text


def thousands_separator(text: pd.Series) -> str | None:
    """The thousands separator, if the column shows that it cannot be the decimal mark."""
    for mark, other in (",.", ".,"):
        marked = text[text.str.contains(mark, regex=False)]
        grouped = rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?"
        if marked.empty or not marked.str.fullmatch(grouped).all():
            continue
        twice = marked.str.count(r"[.,]").max() > 1
        if twice or text.str.fullmatch(rf"[-+]?\d{{3}}(\{other}\d*)?").any():  # 999 then 1,000
            return mark
    return None


def is_clock(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    first = column.dropna().head(20)
    return sum(":" in str(cell) for cell in first) > len(first) / 2


def clock_seconds(column: pd.Series) -> Floats:
    """Dates or times of day as seconds from the first; NaN where a cell is neither."""
    text = column.astype("string").fillna("").str.strip(" \xa0'[]")
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if text.str.fullmatch(_CLOCK).mean() > 0.5:
        parts = text.str.extract(f"^{_CLOCK}$").astype(float)
        seconds: Floats = (parts[0].fillna(0) * 3600 + parts[1] * 60 + parts[2]).to_numpy(copy=True)
        known = np.isfinite(seconds)
        period = _DAY_S if parts[0].notna().any() else 3600
        seconds[known] = np.unwrap(seconds[known], period=period)
        seconds -= seconds[known][0]
        return seconds
    # From 01/02 to 02/02 is either a day or a month. For a recording, the shorter is likelier.
    readings = [_dates(text, day_first) for day_first in (False, True)]
    best = min(readings, key=lambda s: (np.isnan(s).sum(), np.nanmax(np.abs(s), initial=0)))
    if np.isnan(best).all():
        raise VitalbandError(
            f"{text.iloc[0]!r} cannot be read as a time. Write it like 2024-03-01 09:30:00.004."
        )
    return best


def _dates(text: pd.Series, day_first: bool) -> Floats:
    # A whole second often comes without its fraction, which would be a second format.
    text = text.str.replace(r"(\d:\d\d:\d\d)(?![.\d])", r"\1.0", n=1, regex=True)
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(text, dayfirst=day_first, errors="coerce", utc=True)
    seconds: Floats = (dates - dates.min()).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
    return seconds


def drop_cut_line(columns: dict[str, Floats], ended: bool) -> list[str]:
    """Removes the last row if it is cut short, and returns a warning if it did.

    It is cut if it has no value. It is also cut if it lacks its line break, and its step is more
    than twice as large as any other.
    """
    signals = [column for role, column in columns.items() if role != "time"]
    if len(signals[0]) < 3:
        return []
    cut = all(np.isnan(signal[-1]) and not np.isnan(signal[-2]) for signal in signals)
    for column in () if ended else columns.values():
        steps = np.abs(np.diff(column))
        cut |= np.isfinite(column[-2]) and not steps[-1] <= 2 * np.nanmax(steps[:-1], initial=0)
    if not cut:
        return []
    columns.update({role: values[:-1] for role, values in columns.items()})
    return ["The last line is cut short and was left out."]


def skipped_lines_warning(messages: int) -> list[str]:
    return [f"Lines of text among the samples were left out: {messages}."] if messages else []
