"""What the report says of each person: pressure over time, cuff beside PPG, and gait."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, tzinfo
from statistics import fmean
from typing import Any

from vitalband_host.report.ppg_checks import learning_plots
from vitalband_host.study.readings import Reading, readings_of
from vitalband_host.study.record import Record
from vitalband_trainer.common.names import name_key
from vitalband_trainer.common.tables import Plot, Series

_CATEGORY_BOUNDS = {80: "prehyp.", 90: "hyper.", 120: "prehyp.", 140: "hyper."}
# The levels anchor each scale, so that a small change looks small.
_GAIT_TRENDS: dict[str, tuple[str, str, dict[float, str]]] = {
    "cv": ("Stride variability", "CV (%)", {0: ""}),
    "alpha": ("Stride correlation", "DFA α", {0.5: "random", 1: "1/f"}),
}


@dataclass(frozen=True)
class Pressure:
    reading: Reading
    source: str
    cuff: Reading | None  # for a PPG estimate, the cuff reading before it


@dataclass(frozen=True)
class Summary:
    name: str | None  # None gathers the records that are filed under nobody
    pressures: list[Pressure]
    walks: list[Record]
    pressure_plots: list[Plot]
    gait_plots: list[Plot]

    @property
    def cuff(self) -> list[Reading]:
        """The cuff readings that count as this person's."""
        return [p.reading for p in self.pressures if p.source == "cuff" and p.reading.lead.counts]

    @property
    def mean(self) -> list[float]:
        return [fmean(r.exact(name) or 0 for r in self.cuff) for name in ("sbp", "dbp")]


def summarise(records: list[Record], zone: tzinfo = UTC) -> list[Summary]:
    """`records` are in order of time."""
    filed = defaultdict(list)
    for record in records:
        filed[record.person].append(record)
    names = sorted(filed, key=lambda name: (name is None, name_key(name or "")))
    return [_summary(name, filed[name], zone) for name in names]


def _summary(name: str | None, records: list[Record], zone: tzinfo) -> Summary:
    pressures = []
    last_cuff: Reading | None = None
    for reading in readings_of(records):
        record = reading.lead
        if record.ok and record.result.get("sbp") is not None:
            before = last_cuff if record.kind == "ppg" else None
            pressures.append(Pressure(reading, _source(record), before))
            if record.kind == "cuff" and record.counts and reading.time:
                last_cuff = reading
    walks = [record for record in records if record.ok and record.kind == "gait"]
    if name is None:  # they may be of several people, so they make no trend
        return Summary(name, pressures, walks, [], [])
    plots = _pressure([p for p in pressures if p.reading.lead.counts], zone)
    plots += learning_plots(records)
    gait = _gait([walk for walk in walks if walk.counts], zone)
    return Summary(name, pressures, walks, plots, gait)


def _source(record: Record) -> str:
    if record.kind == "cuff":
        return "cuff"
    if record.result.get("calibrating"):  # equal to the cuff by construction, so not plotted
        return "PPG, set to cuff"
    return "PPG, calibrated" if record.result.get("calibrated") else "PPG, rough"


def _axis(records: list[Record], zone: tzinfo) -> tuple[str, dict[int, Any]]:
    """Local time, or the records' order where times are missing or all alike."""
    # Without their zone, or matplotlib would label them in UTC.
    times = {r.id: r.time.astimezone(zone).replace(tzinfo=None) for r in records if r.time}
    unset = len(times) < len(records)
    if not unset and len(set(times.values())) > 1:  # it spreads one moment over four years
        return f"Time ({zone})", times
    label = "Order pulled" + " (a clock was unset)" * unset
    return label, {id_: at for at, id_ in enumerate(sorted(r.id for r in records), 1)}


def _levels(named: dict[Any, str]) -> list[Series]:
    return [Series("level", [], [y], name) for y, name in named.items()]


def _pressure(pressures: list[Pressure], zone: tzinfo) -> list[Plot]:
    """A PPG estimate shows as its interval, so that it cannot pass for a reading."""
    if len(pressures) < 2:
        return []
    label, places = _axis([p.reading.lead for p in pressures], zone)
    series = _levels(_CATEGORY_BOUNDS)
    for source in ("cuff", "PPG, calibrated", "PPG, rough"):
        readings = sorted(
            (p.reading for p in pressures if p.source == source), key=lambda r: places[r.lead.id]
        )
        for field in ("sbp", "dbp") if readings else ():
            x, y = [places[r.lead.id] for r in readings], [r.result[field] for r in readings]
            if source == "cuff":
                series.append(Series("line", x, y, source))
            else:
                ends = f"{field}_low", f"{field}_high"
                ranges = [[r.result.get(end) for end in ends] for r in readings]
                series.append(Series("ranges", x, ranges, source))
    return [Plot("Systolic and diastolic pressure", label, "mmHg", series)]


def _gait(walks: list[Record], zone: tzinfo) -> list[Plot]:
    plots = []
    for field, (title, unit, levels) in _GAIT_TRENDS.items():
        scored = [walk for walk in walks if walk.result.get(field) is not None]
        label, places = _axis(scored, zone)
        known = sorted((places[walk.id], walk.result[field]) for walk in scored)
        if len(known) > 1:
            x, y = zip(*known, strict=True)
            plots.append(
                Plot(title, label, unit, [Series("line", list(x), list(y)), *_levels(levels)])
            )
    return plots
