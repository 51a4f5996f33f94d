"""Commands that look at a study and correct it: records, correct, report, dump, merge."""

from __future__ import annotations

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    KindName,
    StudyOption,
    Yes,
    ZoneOption,
    require_consent,
    warn,
)
from vitalband_host.cli.listing import listing
from vitalband_host.cli.naming import chosen_name
from vitalband_host.cli.retrain import warn_of_outdated_models
from vitalband_host.local_time import local_zone
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key, similar

if TYPE_CHECKING:
    from vitalband_host.study.record import Record

OnlyKind = Annotated[KindName | None, typer.Option(help="Only this kind.")]
OnlyPerson = Annotated[str | None, typer.Option(help="Only this person's records.")]

_DAY = ["%Y-%m-%d"]


class Format(StrEnum):
    csv = "csv"
    json = "json"
    fhir = "fhir"
    wfdb = "wfdb"
    edf = "edf"


def records(
    kind: OnlyKind = None,
    person: OnlyPerson = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Only those whose person awaits confirmation.")
    ] = False,
    timezone: ZoneOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """List the study's records. A ? marks a person whom nobody has confirmed."""
    from vitalband_host.study.folder import Study

    zone = local_zone(timezone)
    with Study(study) as opened:
        every = opened.records(kind, person)
        chosen = [record for record in every if record.pending or not pending]
        if person and not chosen and (close := similar(person, opened.people())):
            warn(f"Did you mean {' or '.join(close)}?")
    print(listing(chosen, every, zone) or "There are no such records.")
    if pending and chosen:
        warn("Settle each with `vitalband correct ID` and --confirm, --person or --exclude.")


def correct(
    ids: Annotated[list[int], typer.Argument(help="Numbers from `records`.")],
    person: Annotated[str | None, typer.Option(help='Who it really was; "" for nobody.')] = None,
    confirm: Annotated[bool, typer.Option("--confirm", help="It is filed rightly.")] = False,
    sbp: Annotated[float | None, typer.Option(help="Reference systolic, in mmHg.")] = None,
    dbp: Annotated[float | None, typer.Option(help="Reference diastolic, in mmHg.")] = None,
    label: Annotated[str | None, typer.Option(help="For a walk, pd or control.")] = None,
    exclude: Annotated[
        bool | None,
        typer.Option("--exclude/--include", help="Keep it out of means, calibration and training."),
    ] = None,
    note: Annotated[str | None, typer.Option(help='A remark; "" removes it.')] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Drop earlier corrections.")] = False,
    timezone: ZoneOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Give records a person, a reference, a label or a note. What the device said is kept."""
    from vitalband_host.study.folder import Study
    from vitalband_host.study.new_wearers import unnamed

    if not (undo or confirm) and {person, sbp, dbp, label, exclude, note} == {None}:
        raise VitalbandError(
            "Give --person, --confirm, --sbp with --dbp, --label, --exclude, --note or --undo."
        )
    zone = local_zone(timezone)
    with Study(study) as opened:
        before = {record.id: record for record in opened.records()}
        labels = unnamed(before.values())
        person = person and chosen_name(
            person, opened.corrected_view().spell, opened.people(), labels
        )
        with opened.transaction():  # one wrong number or value changes nothing
            for record in [opened.record(number) for number in ids]:
                name = _confirmed(record) if confirm and person is None else person
                opened.correct(
                    record.id, name, sbp, dbp, label, afresh=undo, excluded=exclude, note=note
                )
        after = opened.records()
        print(listing([record for record in after if record.id in ids], after, zone))
        if others := [r for r in after if r.id not in ids and r != before.get(r.id, r)]:
            print("These depended on that:", listing(others, after, zone), sep="\n")
        warn_of_outdated_models(opened, KINDS)


def report(
    out: Annotated[Path | None, typer.Option(help="By default, report.html in the study.")] = None,
    person: OnlyPerson = None,
    first: Annotated[
        datetime | None, typer.Option("--from", formats=_DAY, help="The first day to show.")
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=_DAY, help="The last day to show.")
    ] = None,
    timezone: ZoneOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Write the study as one self-contained HTML file, with a printable page for each person."""
    from vitalband_host.study.folder import Study

    with Study(study) as opened:
        from vitalband_host.report.page import write_report

        path = out or study / "report.html"
        write_report(
            opened,
            path,
            person,
            zone=local_zone(timezone),
            first=first.date() if first else None,
            last=last.date() if last else None,
        )
    print(f"Wrote {path}.")


def dump(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="Repeatable. By default, all.")
    ] = None,
    kind: OnlyKind = None,
    person: OnlyPerson = None,
    timezone: ZoneOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Export results as CSV, JSON and FHIR, and signals as WFDB and EDF."""
    from vitalband_host.report import exports
    from vitalband_host.study.folder import Study

    zone = local_zone(timezone)
    with Study(study) as opened:
        theirs = opened.records(person=opened.person(person) if person else None)
    chosen = [record for record in theirs if kind in (None, record.kind)]
    wanted = {str(form) for form in formats or exports.FORMATS}
    if person:  # the folder may be handed to them, so nothing in it may be anyone else's
        chosen = list(map(exports.naming_nobody_else, chosen))
        wanted |= {form for form, name in exports.RESULT_FILES.items() if (out / name).exists()}
    if removed := exports.remove_other_signals(theirs, out):
        warn(f"Removed {removed} signal files of other records, from an earlier dump in {out}.")
    for problem in exports.dump(chosen, out, wanted, zone):
        warn(problem)
    print(f"Wrote {len(chosen)} records to {out}.")


def merge(
    other: Annotated[Path, typer.Argument(help="The study to copy from. It is left in place.")],
    yes: Yes = False,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Copy another study's records into this one, which then accepts its devices."""
    from vitalband_host.study.folder import Study

    with Study(study) as opened, Study(other) as source:
        ours = opened.people()
        arriving = {r.person for r in source.records() if r.person and not opened.has(r.uid)}
        shared = sorted((name for name in arriving if opened.spelling(name) in ours), key=name_key)
        if shared:
            print(f"Both studies have {', '.join(shared)}. Rename any who are different people.")
            require_consent(yes, "Is each of them the same person in both?")
        for name in sorted(arriving.difference(shared)):
            for close in similar(name, ours):
                warn(f"{name} is close to {close}. If they are one person, use `people merge`.")
        print(f"Copied {opened.merge(source)} records from {other}. Retrain to learn from them.")


def _confirmed(record: Record) -> str:
    if record.person is None:
        raise VitalbandError(f"Record {record.id} is filed under nobody. Give it a --person.")
    return record.person
