"""Limits on the size of a file. The readers check them before they load anything large."""

from vitalband_trainer.common.errors import VitalbandError

MAX_SAMPLES = 250_000_000  # in one channel: eleven days at 250 Hz, nearly three at 1 kHz
MAX_BYTES = 8 * 2**30  # a text file, once unpacked
MAX_LINE = 32 * 2**20  # characters
MAX_WORKBOOK_BYTES = 2**30  # once unpacked; a sheet ends at about a million rows anyway
MAX_ARRAY_BYTES = 2 * 2**30  # MATLAB and NumPy files once unpacked, since they are loaded whole
MAX_JSON_BYTES = 2**27
MAX_COLUMNS = 1024
MAX_YEARS = 10  # from the first time stamp to the last
MIN_RATE, MAX_RATE = 1.0, 100_000.0  # Hz


def check_samples(count: float) -> None:
    if count > MAX_SAMPLES:
        raise VitalbandError(
            f"it spans more than the limit of {MAX_SAMPLES:,} samples. "
            "Check its times, or split it into shorter recordings."
        )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise VitalbandError(
            f"it has more than the limit of {MAX_COLUMNS} columns. "
            "Save each recording in its own file."
        )


def check_span(seconds: float) -> None:
    if not seconds <= MAX_YEARS * 365.25 * 86_400:
        raise VitalbandError(
            f"its times span more than the limit of {MAX_YEARS} years. "
            "Correct the wrong time stamp."
        )


def check_bytes(count: float, limit: int) -> None:
    if count > limit:
        raise VitalbandError(
            f"it holds more than the limit of {limit / 2**30:g} GB. Split it into shorter files."
        )


def check_rate(rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise VitalbandError(
            f"a rate of {rate:g} Hz is outside {MIN_RATE:g} to {MAX_RATE:,.0f} Hz. "
            "Check the rate, or the unit of the time column."
        )
