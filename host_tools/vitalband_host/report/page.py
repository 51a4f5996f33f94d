"""A study as one HTML page that needs no network and runs no script."""

import base64
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from vitalband import KINDS, __version__
from vitalband_host.local_time import local_zone
from vitalband_host.report.doctor_page import homes, week_chart
from vitalband_host.report.home_monitoring import HIGH_DBP, HIGH_SBP
from vitalband_host.report.people import summarise
from vitalband_host.report.period import Period
from vitalband_host.report.text import anonymous, result_line
from vitalband_host.report.waveforms import strips_of
from vitalband_host.study.folder import Study
from vitalband_host.study.readings import readings_of
from vitalband_host.study.record import Record, in_order_of_time
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.plots import draw
from vitalband_trainer.common.tables import Plot, cell_text
from vitalband_trainer.kinds.ppg.signal import as_range
from vitalband_trainer.model import Model, pretrained


def write_report(
    study: Study,
    path: Path | str,
    person: str | None = None,
    *,
    zone: tzinfo | None = None,
    first: date | None = None,
    last: date | None = None,
) -> None:
    """With `person`, the page shows their records alone, and no card that may name others.

    `first` and `last` are days in `zone`, which is the local one by default.
    """
    path, period = Path(path), Period(zone or local_zone(), first, last)
    every = readings_of(study.records(person=study.person(person) if person else None))
    shown = list(filter(period.holds, every))
    records = in_order_of_time(record for reading in shown for record in reading.records)
    if path.is_dir():
        raise VitalbandError(f"{path} is a folder. Name a file, such as report.html.")
    templates = Environment(
        loader=PackageLoader("vitalband_host.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(picture=_picture, when=period.when, cell=cell_text)
    page = templates.get_template("report.html").render(
        name=study.name,
        version=__version__,
        now=datetime.now(UTC),
        records=records,
        means={record.id: r for r in shown if r.is_mean for record in r.used},
        period=period,
        undated=sum(len(r.records) for r in every if not (r.time or period.holds(r))),
        homes=homes(every, period),
        week_chart=week_chart,
        limits=(HIGH_SBP, HIGH_DBP),
        people=summarise(records, period.zone),
        strips=strips_of(records),
        models=_models(study, records, private=person is None),
        estimate=as_range,
        damaged=0 if person else study.damaged(),
        outcome=lambda record: _outcome(record, hide_names=person is not None),
    )
    try:
        write_atomically(path, page.encode(errors="replace"))
    except OSError as error:
        raise VitalbandError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from None


def _models(study: Study, records: list[Record], private: bool) -> list[Model]:
    """The study's current models, and any shipped one that made a record."""
    used = {record.said.get("model") for record in records}
    current = [model for kind in KINDS if private and (model := study.current(kind))]
    shipped = [model for kind in KINDS if (model := pretrained(kind)) and model.id in used]
    return list({model.id: model for model in current + shipped}.values())


def _outcome(record: Record, hide_names: bool) -> str:
    if not record.ok:
        return f"Refused: {record.result.get('reason')}"
    return result_line(record.kind, anonymous(record.result) if hide_names else record.result)


def _picture(plot: Plot) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(draw(plot, 'svg', titled=False)).decode()}"
