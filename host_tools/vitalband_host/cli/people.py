"""Commands about a study's people: list, rename, merge, clear a calibration, forget."""

from __future__ import annotations

from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli import new_wearers
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    PortOption,
    StudyOption,
    Yes,
    checked_name,
    require_consent,
    warn,
)
from vitalband_host.cli.output import show_pulled
from vitalband_host.cli.retrain import NoDevice, rebuilt, study_and_device, update
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key, similar

if TYPE_CHECKING:
    from vitalband_host.study.folder import Study
    from vitalband_host.study.record import Record
    from vitalband_host.workflows.device import Device

Name = Annotated[str, typer.Argument(help="The person's name.", show_default=False)]

people = typer.Typer()
people.command()(new_wearers.name)


@people.callback(invoke_without_command=True)
def _list(context: typer.Context, study: StudyOption = DEFAULT_STUDY) -> None:
    """List the study's people; or name a new wearer, rename, merge, or clear a calibration."""
    from vitalband_host.study.folder import Study
    from vitalband_host.study.new_wearers import unnamed

    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"study": study}}
        return
    with Study(study) as opened:
        names, records = opened.people(), opened.records()
    for name in names:
        print(f"{name:12}  {_summary([record for record in records if record.person == name])}")
    for new, theirs in (waiting := unnamed(records)).items():
        print(f"({new.label}) awaits `people name`: {new_wearers.describe(new, theirs)}")
    if not names and not waiting:
        print("Nobody yet. Use `vitalband enroll`, or `vitalband measure --person`.")
    for at, name in enumerate(names):
        for other in similar(name, names[at:]):
            warn(f"{name} and {other} are close. If they are one person, use `people merge`.")


@people.command()
def rename(
    name: Name,
    to: Annotated[str, typer.Argument(help="Their new name.", show_default=False)],
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Give a person another name, in the study, its models and the device."""
    with study_and_device(study, port, no_device) as (opened, device):
        if device:
            show_pulled(device.pull(study), study, quiet=True)
        name, to = opened.person(name), checked_name(to)
        holder = opened.spelling(to)
        taken = holder in opened.people() or name_key(holder) != name_key(to)
        if holder != name and (taken or (device and holder in device.roster().names())):
            raise VitalbandError(
                f"{to} is taken, by {holder}. Choose another name, or if they are one person, "
                "use `vitalband people merge`."
            )
        _rename(opened, device, name, to)


@people.command()
def merge(
    name: Annotated[str, typer.Argument(help="The name to give up.", show_default=False)],
    into: Annotated[str, typer.Argument(help="The name to keep.", show_default=False)],
    yes: Yes = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Make two names one person."""
    with study_and_device(study, port, no_device) as (opened, device):
        if device:
            show_pulled(device.pull(study), study, quiet=True)
        name, into = opened.person(name), opened.person(into)
        if name == into:
            raise VitalbandError(f"Those are already one person, {into}. See `vitalband people`.")
        print(f"Records of {name}: {_ids(opened.records(person=name))}")
        require_consent(yes, f"File them under {into} for good?")
        _rename(opened, device, name, into)


@people.command()
def clear(
    name: Name,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Clear a person's PPG calibration. Their records stay."""
    with study_and_device(study, port, no_device) as (opened, device):
        name = opened.spelling(name)
        here = device.clear_calibration(name) if device else False
        if not here and not (device and name in device.roster().names()):
            opened.person(name)
        elsewhere = opened.clear_calibration(name)
        if here:
            print(f"Cleared the calibration of {name}.")
        elif elsewhere:
            print(f"Any device that holds a calibration of {name} drops it at its next contact.")
        else:
            print(f"{name} has no calibration{'' if device else ' that the study knows of'}.")


def forget(
    name: Name,
    yes: Yes = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Erase a person from the study, its models and the device. Repeat it for each device."""
    from vitalband_host.study.folder import hint

    with study_and_device(study, port, no_device) as (opened, device):
        if device:
            show_pulled(device.pull(study), study)  # which also takes their records off it
        name = opened.spelling(checked_name(name))
        known = {*opened.people(), *(device.roster().names() if device else ())}
        if name not in known and (newcomer := new_wearers.find(opened, device, name)):
            new_wearers.forget(opened, device, newcomer, yes)
            return
        if name not in known and not opened.mentions(name):
            raise VitalbandError(f"Nobody here is called {name}. {hint(name, known)}")
        _say_what_goes(opened, name)
        if not yes:
            typer.confirm(f"Erase every record of {name} for good?", abort=True)
        stale = device.forget(name) if device else []
        before = {kind: opened.current(kind) for kind in KINDS}
        print(f"Erased {opened.forget(name)} records of {name}.")
        after = {kind: model.id for kind in KINDS if (model := opened.current(kind))}
        gone = [kind for kind, old in before.items() if old and after.get(kind) != old.id]
        rebuilt(opened, gone)
        current = list(filter(None, map(opened.current, KINDS)))
        update(device, current, remove=stale + gone)
        for kind in sorted({*stale, *gone} - {model.kind for model in current}):
            print(f"The {kind} model held them and is gone. Train a new one without them.")


def _say_what_goes(study: Study, name: str) -> None:
    theirs = study.records(person=name)
    guessed = [record for record in theirs if not record.confirmed]
    print(f"{name} has {len(theirs)} records, of which {len(guessed)} are only the device's guess.")
    if guessed:
        print(f"Nobody has confirmed {_ids(guessed)}, which may be someone else's.")
    doubted = [r for r in study.records() if r.questioned and r.result.get("person") == name]
    if doubted:
        print(
            f"The device took {_ids(doubted)} for theirs too. Filed under other names, they stay."
        )


def _ids(records: list[Record]) -> str:
    return " ".join(str(record.id) for record in records)


def _rename(study: Study, device: Device | None, name: str, to: str) -> None:
    study.rename(name, to)
    print(f"{name} is now {study.spelling(to)}.")
    if device:
        device.bind(study.folder)
    # The device needs no new model to use the name, but the model's file and card do.
    naming = [kind for kind in KINDS if study.trained_here(kind) and _names(study, kind, name)]
    if models := rebuilt(study, naming):
        update(device, models)


def _names(study: Study, kind: str, name: str) -> bool:
    model = study.current(kind)
    return name_key(name) in map(name_key, model.constants.get("people", ()) if model else ())


def _summary(records: list[Record]) -> str:
    kinds = [record.kind for record in records]
    parts = [", ".join(f"{kinds.count(kind)} {kind}" for kind in KINDS if kind in kinds)]
    if cuff := [record.result for record in records if record.kind == "cuff" and record.counts]:
        sbp, dbp = (fmean(result[name] for result in cuff) for name in ("sbp", "dbp"))
        parts.append(f"mean cuff {sbp:.0f}/{dbp:.0f} of {len(cuff)}")
    if pending := sum(record.pending for record in records):
        parts.append(f"{pending} to confirm")
    return "; ".join(parts)
