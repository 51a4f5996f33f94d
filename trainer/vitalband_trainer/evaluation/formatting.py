"""How numbers and their confidence intervals are written in the cells of a table."""

from collections.abc import Iterable

from vitalband_trainer.evaluation.intervals import Share, Statistic

INTERVALS_NOTE = (
    "Brackets are 95% confidence intervals, bootstrapped over people. A percentage that comes from "
    "fewer than ten people, or is 0% or 100%, has Wilson's interval for that number of people."
)


def share_text(share: Share) -> str:
    """Such as "87/89 = 97.8% (94.4–100.0)". One person gives no interval."""
    if not share.total:
        return "0/0"
    percent = percent_text(share) if share.people > 1 else f"{share.value:.1%}"
    return f"{share.hits}/{share.total} = {percent}"


def percent_text(fraction: Share | Statistic) -> str:
    """Such as "97.8% (94.4–100.0)"."""
    low, high = fraction.interval
    return f"{fraction.value:.1%} ({100 * low:.1f}–{100 * high:.1f})"


def statistic_text(statistic: Share | Statistic, decimals: int, interval_decimals: int) -> str:
    """Such as "5.83 (4.1–7.6)"."""
    low, high = (f"{end:.{interval_decimals}f}" for end in statistic.interval)
    return f"{statistic.value:.{decimals}f} ({low}–{high})"


def pressures_text(values: Iterable[float], decimals: int) -> str:
    """A systolic and a diastolic figure, such as "120/80"."""
    return "/".join(f"{value:.{decimals}f}" for value in values)


def yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"
