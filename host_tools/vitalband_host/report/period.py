"""The days that a report covers, in the reader's time zone."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from vitalband_host.report.home_monitoring import day_of
from vitalband_host.study.readings import Reading
from vitalband_trainer.common.errors import VitalbandError


@dataclass(frozen=True)
class Period:
    zone: tzinfo
    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise VitalbandError(f"--from {self.first} is after --to {self.last}. Swap them.")

    def __str__(self) -> str:
        ends = ("from", self.first), ("to", self.last)
        return " ".join(f"{word} {day}" for word, day in ends if day)

    def holds(self, reading: Reading, whole_evenings: bool = False) -> bool:
        """With `whole_evenings`, the hours after midnight go with the day before."""
        if not reading.time:
            return not (self.first or self.last)
        local = reading.time.astimezone(self.zone)
        day = day_of(local) if whole_evenings else local.date()
        return (self.first or date.min) <= day <= (self.last or date.max)

    def when(self, time: datetime | None) -> str:
        return f"{time.astimezone(self.zone):%Y-%m-%d %H:%M}" if time else "clock unset"
