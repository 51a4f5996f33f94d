"""What goes on a person's page for their doctor."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

from vitalband_host.report import home_monitoring
from vitalband_host.report.home_monitoring import Timed, Week
from vitalband_host.report.period import Period
from vitalband_host.study.readings import Reading
from vitalband_host.study.record import Record
from vitalband_trainer.common.names import name_key

_MIN_SCALE = 60, 160  # mmHg; the chart grows only for readings outside it
_SCALE_STEP = 20


class Rhythm(NamedTuple):
    judged: int  # readings that say whether the rhythm was irregular
    flagged: list[Reading]


class Chart(NamedTuple):
    """Always seven days wide, however few the readings."""

    low: int
    high: int
    bars: list[tuple[float, Timed]]  # days since the week began


@dataclass(frozen=True)
class Home:
    name: str
    readings: list[Reading]  # of every kind
    weeks: list[Week]  # newest first

    @property
    def records(self) -> list[Record]:
        return [record for reading in self.readings for record in reading.records]

    @property
    def week(self) -> Week | None:
        """The latest with enough readings, or failing that, the latest."""
        return max(self.weeks, key=lambda week: week.enough, default=None)

    @property
    def notes(self) -> list[Record]:
        """A note that was put on every cycle of a reading is given once."""
        found: list[Record] = []
        for reading in self.readings:
            noted = [r for r in reading.records if r.note and (r.counts or r.confirmed)]
            found += {(r.note, r.excluded): r for r in noted}.values()
        return found

    @property
    def left_out(self) -> Counter[str]:
        """Cuff measurements that are in no week, by reason."""
        return Counter(filter(None, (_objection(r) for r in self.records if r.kind == "cuff")))

    def rhythm(self, kind: str) -> Rhythm:
        theirs = [r for r in self.readings if r.lead.kind == kind and r.lead.counts]
        judged = [r for r in theirs if r.result.get("irregular") is not None]
        return Rhythm(len(judged), [r for r in judged if r.result["irregular"]])


def homes(readings: list[Reading], period: Period) -> list[Home]:
    """`readings` are in order of time."""
    filed: dict[str, list[Reading]] = {}
    for reading in readings:
        if reading.lead.person and period.holds(reading, whole_evenings=True):
            filed.setdefault(reading.lead.person, []).append(reading)
    names = sorted(filed, key=name_key)
    return [
        Home(name, filed[name], home_monitoring.weeks(filed[name], period.zone)) for name in names
    ]


def week_chart(week: Week) -> Chart:
    start = datetime.combine(
        week.first, time(home_monitoring.DAY_STARTS), week.readings[0].time.tzinfo
    )
    pressures = [r.reading.result[field] for r in week.readings for field in ("sbp", "dbp")]
    low, high = min(*pressures, *_MIN_SCALE), max(*pressures, *_MIN_SCALE)
    bars = [((r.time - start).total_seconds() / 86400, r) for r in week.readings]
    return Chart(int(low - low % _SCALE_STEP), int(high + -high % _SCALE_STEP), bars)


def _objection(record: Record) -> str | None:
    if not record.ok:
        return "refused"
    if record.excluded:
        return "excluded"
    if not record.counts:
        return "of an unconfirmed wearer"
    return None if record.time else "with the clock unset"
