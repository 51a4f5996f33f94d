"""How a person's PPG estimates fared against the cuff readings that followed them."""

from datetime import timedelta
from typing import NamedTuple

from vitalband_host.study.record import Record
from vitalband_trainer.common.tables import Plot, Series

_CHECKED_WITHIN = timedelta(minutes=5)
_MIN_PLOTTED = 3


class Check(NamedTuple):
    """Systolic pressures in mmHg. The estimate came first, so it never saw this cuff reading."""

    pairs: int
    low: float
    high: float
    estimate: float
    cuff: float
    last_cuff: float | None

    @property
    def error(self) -> float:
        return abs(self.estimate - self.cuff)


def checks(records: list[Record]) -> list[Check]:
    """`records` are one person's, in order of time."""
    found, last_cuff = [], None
    pulse: Record | None = None
    for record in records:
        if not (record.counts and record.time):
            continue
        if record.kind == "ppg" and not record.result.get("calibrating"):
            pulse = record if record.result.get("sbp_low") is not None else None
        elif record.kind == "cuff":
            if pulse and pulse.time and record.time - pulse.time <= _CHECKED_WITHIN:
                said = pulse.result
                pairs = said.get("pairs", int(said["calibrated"]))
                interval = said["sbp_low"], said["sbp_high"]
                found.append(Check(pairs, *interval, said["sbp"], record.result["sbp"], last_cuff))
            pulse, last_cuff = None, record.result["sbp"]
    return found


def learning_plots(records: list[Record]) -> list[Plot]:
    found = checks(records)
    if len(found) < _MIN_PLOTTED:
        return []
    turns = list(range(1, len(found) + 1))
    carried = [None if c.last_cuff is None else abs(c.last_cuff - c.cuff) for c in found]
    series = [
        Series("line", turns, [(c.high - c.low) / 2 for c in found], "half the PPG interval"),
        Series("line", turns, [check.error for check in found], "PPG error"),
        Series("points", turns, carried, "last cuff reading's error"),
        Series("level", [], [0]),
    ]
    title = "Systolic PPG estimates, each checked by the next cuff reading"
    title += " (simulated)" * any(record.simulated for record in records)
    return [Plot(title, "Check", "mmHg", series)]
