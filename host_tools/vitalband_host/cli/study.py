"""Commands that look at a study and correct it: records, correct, report, dump."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband_host.cli.common import DEFAULT_STUDY, KindName, StudyOption, checked_name, warn
from vitalband_host.show import result_line
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.study import Record

OnlyKind = Annotated[KindName | None, typer.Option(help="Only this kind.")]
OnlyPerson = Annotated[str | None, typer.Option(help="Only this person's records.")]


class Format(StrEnum):
    csv = "csv"
    json = "json"
    wfdb = "wfdb"
    edf = "edf"


def records(
    kind: OnlyKind = None, person: OnlyPerson = None, study: StudyOption = DEFAULT_STUDY
) -> None:
    """List the study's records. A ? marks a person whom the device chose."""
    from vitalband_host.study import Study

    with Study(study) as opened:
        print("\n".join(map(_line, opened.records(kind, person))) or "There are no such records.")


def correct(
    ids: Annotated[list[int], typer.Argument(help="Numbers from `records`.")],
    person: Annotated[str | None, typer.Option(help='Who it really was; "" for nobody.')] = None,
    sbp: Annotated[float | None, typer.Option(help="Reference systolic, in mmHg.")] = None,
    dbp: Annotated[float | None, typer.Option(help="Reference diastolic, in mmHg.")] = None,
    label: Annotated[str | None, typer.Option(help="For a walk, pd or control.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Drop earlier corrections.")] = False,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Give records a person, a reference pressure or a label. What the device said is kept."""
    from vitalband_host.study import Study

    if not undo and {person, sbp, dbp, label} == {None}:
        raise VitalbandError("Give --person, --sbp with --dbp, --label or --undo.")
    person = person and checked_name(person)
    with Study(study) as opened:
        for record in [opened.record(number) for number in ids]:  # a wrong number changes nothing
            print(_line(opened.correct(record.id, person, sbp, dbp, label, afresh=undo)))


def report(
    out: Annotated[Path | None, typer.Option(help="By default, report.html in the study.")] = None,
    person: OnlyPerson = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Write the study as one self-contained HTML page."""
    from vitalband_host.study import Study

    with Study(study) as opened:
        from vitalband_host.study.report import write_report

        path = out or study / "report.html"
        write_report(opened, path, person)
    print(f"Wrote {path}.")


def dump(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="Repeatable. By default, all.")
    ] = None,
    kind: OnlyKind = None,
    person: OnlyPerson = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Export results as CSV and JSON, and signals as WFDB and EDF."""
    from vitalband_host.study import Study, exports

    with Study(study) as opened:
        chosen = opened.records(kind, person)
    for problem in exports.dump(chosen, out, formats or exports.FORMATS):
        warn(problem)
    print(f"Wrote {len(chosen)} records to {out}.")


def _line(record: Record) -> str:
    time = f"{record.time:%Y-%m-%d %H:%M}" if record.time else "clock unset"
    person = f"{record.person}{'' if record.confirmed else '?'}" if record.person else "–"
    notes = [
        *(["reference {:g}/{:g}".format(*record.reference)] if record.reference else []),
        *([f"label {record.label}"] if record.label else []),
        *(["virtual device"] if record.simulated else []),
    ]
    line = f"{record.id:4}  {time:16}  {record.kind:4}  {person:10}  "
    return (
        line + result_line(record.kind, record.result) + (f" [{'; '.join(notes)}]" if notes else "")
    )
