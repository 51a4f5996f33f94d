"""Home monitoring, after the European Society of Hypertension (J Hypertens 39:1742, 2021).

Two cuff measurements each morning and evening, for seven days and at least three. The first day
is left out, and the mean of the rest is high from 135/85. The cycles of a series are one reading,
and weigh as one.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from statistics import fmean
from typing import NamedTuple

from vitalband_host.study.readings import Reading

DAYS = 7
SESSIONS = ("morning", "evening")
HIGH_SBP, HIGH_DBP = 135, 85

# The protocol names no hours. A day starts at 04:00, so that a late night is still its evening.
DAY_STARTS, _MORNING_ENDS, _EVENING_STARTS = 4, 12, 17
# What three full days leave, once the first is left out.
_MIN_CYCLES, _MIN_SESSIONS = 8, 2


def day_of(local: datetime) -> date:
    return (local - timedelta(hours=DAY_STARTS)).date()  # by the clock on the wall


@dataclass(frozen=True)
class Timed:
    """A reading, placed in its day."""

    reading: Reading
    time: datetime  # local

    @property
    def day(self) -> date:
        return day_of(self.time)

    @property
    def session(self) -> str:
        if DAY_STARTS <= self.time.hour < _MORNING_ENDS:
            return "morning"
        return "afternoon" if _MORNING_ENDS <= self.time.hour < _EVENING_STARTS else "evening"


class Mean(NamedTuple):
    sbp: float
    dbp: float
    pulse: float | None
    readings: int

    @property
    def high(self) -> bool:
        return _is_high(self.sbp, self.dbp)

    def __str__(self) -> str:
        return f"{_shown(self.sbp, HIGH_SBP)}/{_shown(self.dbp, HIGH_DBP)}"


@dataclass(frozen=True)
class Week:
    readings: list[Timed]  # in order of time; never empty

    @property
    def first(self) -> date:
        return self.readings[0].day

    @property
    def last(self) -> date:
        return self.readings[-1].day

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(day) for day in range(DAYS)]

    @property
    def used(self) -> list[Timed]:
        return [r for r in self.readings if r.day != self.first and r.session in SESSIONS]

    @property
    def enough(self) -> bool:
        days = [{r.day for r in self.used if r.session == session} for session in SESSIONS]
        return _cycles(self.used) >= _MIN_CYCLES and min(map(len, days)) >= _MIN_SESSIONS

    @property
    def high(self) -> bool | None:
        """None where there are too few readings to classify anybody."""
        mean = self.mean()
        return mean.high if mean and self.enough else None

    @property
    def high_readings(self) -> int:
        """How many of those used are at or above the limits."""
        results = [r.reading.result for r in self.used]
        return sum(_is_high(result["sbp"], result["dbp"]) for result in results)

    def taken(self, day: date, session: str) -> list[Timed]:
        return [r for r in self.readings if (r.day, r.session) == (day, session)]

    def sessions(self, cycles: int = 1) -> int:
        """How many of the fourteen mornings and evenings have at least so many cuff cycles."""
        return sum(_cycles(self.taken(d, s)) >= cycles for d in self.days for s in SESSIONS)

    def mean(self, session: str | None = None) -> Mean | None:
        chosen = [r.reading for r in self.used if session in (None, r.session)]
        if not chosen:
            return None
        sbp, dbp, pulses = (
            [value for reading in chosen if (value := reading.exact(field))]
            for field in ("sbp", "dbp", "heart_rate")
        )
        return Mean(fmean(sbp), fmean(dbp), fmean(pulses) if pulses else None, len(chosen))


def weeks(readings: list[Reading], zone: tzinfo) -> list[Week]:
    """One person's, newest first. Each is the seven days up to the latest reading that is left."""
    timed = [
        Timed(reading, reading.time.astimezone(zone))
        for reading in readings
        if reading.lead.kind == "cuff" and reading.lead.counts and reading.time
    ]
    found: list[list[Timed]] = []
    for reading in reversed(timed):
        if not found or (found[-1][0].day - reading.day).days >= DAYS:
            found.append([])
        found[-1].append(reading)
    return [Week(week[::-1]) for week in found]


def _is_high(sbp: float, dbp: float) -> bool:
    return sbp >= HIGH_SBP or dbp >= HIGH_DBP


def _cycles(timed: list[Timed]) -> int:
    return sum(len(r.reading.used) for r in timed)


def _shown(mmhg: float, limit: int) -> str:
    """In whole mmHg, unless rounding would carry it up to the limit."""
    return f"{min(mmhg, limit - 0.1):.1f}" if limit - 0.5 <= mmhg < limit else str(int(mmhg + 0.5))
