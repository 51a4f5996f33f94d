"""Naming the wearers who were added by button."""

from __future__ import annotations

import re
import sys
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import IDENTITY_KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    PortOption,
    StudyOption,
    Yes,
    require_consent,
    warn,
)
from vitalband_host.cli.naming import chosen_name
from vitalband_host.cli.output import show_pulled
from vitalband_host.cli.retrain import Force, NoDevice, spare_household, study_and_device
from vitalband_host.cli.vetting import Confirm, question, settle, train
from vitalband_host.local_time import local_zone, time_text
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import name_key

if TYPE_CHECKING:
    from vitalband_host.study.folder import Study
    from vitalband_host.study.new_wearers import Newcomer
    from vitalband_host.study.record import Record
    from vitalband_host.workflows.device import Device

_ENROLMENT = 3  # recordings of each kind that the button takes of a new wearer
_SHORT_ID = 8


def name(
    label: Annotated[str, typer.Argument(help='As on the display, such as "New 1"; or its id.')],
    to: Annotated[str, typer.Argument(help="The person's name.", show_default=False)],
    confirm: Confirm = False,
    force: Force = False,
    yes: Yes = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Name a wearer who was added by button, retrain, and update the device."""
    with study_and_device(study, port, no_device) as (opened, device):
        if device:
            show_pulled(device.pull(study), study, quiet=True)
        newcomer = find(opened, device, label)
        if newcomer is None:
            where = "on this device " if device else ""
            raise VitalbandError(f"No {label} {where}awaits a name. See `vitalband people`.")
        person = _checked(opened, device, newcomer, to, yes)
        if not enrol(opened, device, newcomer, person, confirm, force):
            raise typer.Exit(1)


def ask_for_names(study: Study, device: Device, zone: tzinfo | None = None) -> None:
    """After a pull. A script is only told how."""
    from vitalband_host.study.new_wearers import unnamed

    waiting = unnamed(study.records())
    here = device.roster().newcomers if waiting else []
    for newcomer in (new for new in here if new in waiting):
        warn(f"{newcomer.label} has no name yet: {describe(newcomer, waiting[newcomer], zone)}.")
        if person := sys.stdin.isatty() and _asked(study, device, newcomer):
            enrol(study, device, newcomer, person, confirm=False, force=False)
        else:
            warn(f'Their records wait for `vitalband people name "{newcomer.label}" NAME`.')


def forget(study: Study, device: Device | None, newcomer: Newcomer, yes: bool) -> None:
    require_consent(yes, f"Erase {newcomer.label} and every record under that label for good?")
    if device:
        device.forget(newcomer)
    print(f"Erased {study.forget(newcomer)} records of {newcomer.label}.")


def describe(newcomer: Newcomer, records: list[Record], zone: tzinfo | None = None) -> str:
    first = time_text(records[0].time, zone or local_zone(None))
    where = f"device {records[0].device}, id {newcomer.id[:_SHORT_ID]}"
    return f"{len(records)} records, the first at {first} ({where})"


def find(study: Study, device: Device | None, typed: str) -> Newcomer | None:
    """By id; or by label, on the device if there is one, as every device has its own New 1."""
    from vitalband_host.study.new_wearers import unnamed

    waiting, key = unnamed(study.records()), name_key(typed)
    here = device.roster().newcomers if device else list(waiting)
    found = [new for new in here if name_key(new.label) == key]
    found += [new for new in waiting if key in (new.id, new.id[:_SHORT_ID])]
    if len(found) > 1:
        each = "".join(f"\n  {describe(new, waiting[new])}" for new in found)
        raise VitalbandError(f"There is more than one {typed}. Give the id instead:{each}")
    return found[0] if found else None


def _asked(study: Study, device: Device, newcomer: Newcomer) -> str | None:
    prompt = f"Who is {newcomer.label}? (Enter leaves it for later)"
    while True:
        try:
            typed = typer.prompt(prompt, default="", show_default=False, err=True).strip()
            return _checked(study, device, newcomer, typed, yes=False) if typed else None
        except typer.Abort:
            return None
        except VitalbandError as error:
            warn(str(error))


def _checked(study: Study, device: Device | None, newcomer: Newcomer, typed: str, yes: bool) -> str:
    if re.fullmatch(r"new ?\d+", name_key(typed)):
        raise VitalbandError(f"{typed} is a label of the display. Give the person's name.")
    known = {*study.people(), *(device.roster().names() if device else ())}
    person = chosen_name(typed, study.corrected_view().spell, known)
    if person in known:
        require_consent(yes, f"{person} is already known. Is {newcomer.label} the same person?")
    return person


def enrol(
    study: Study, device: Device | None, newcomer: Newcomer, person: str, confirm: bool, force: bool
) -> bool:
    """Returns whether every kind that they recorded now knows them."""
    from vitalband_host.study.new_wearers import unnamed
    from vitalband_host.workflows.enroll import judged_afresh

    uids = {record.uid for record in unnamed(study.records()).get(newcomer, ())}
    if not uids:
        raise VitalbandError(
            f"{newcomer.label} has no records. Take a reading under that label first, or remove "
            f'it with `vitalband forget "{newcomer.label}"`.'
        )
    enrolled = device.roster().enrolled if device else {}
    with study.transaction():  # so that no record is ever named without its checks
        study.name_newcomer(newcomer, person)
        made = [r for r in study.records() if r.uid in uids and r.ok and not r.excluded]
        made = judged_afresh(study, made, enrolled)
        doubted = question(study, made, confirm, _ENROLMENT)
    print(f"{newcomer.label} is now {person}, with {len(uids)} records.")
    try:
        sound = settle(study, made, doubted, person, confirm)
    finally:
        if device:
            device.bind(study.folder)
    kinds = [kind for kind in IDENTITY_KINDS if any(record.kind == kind for record in made)]
    if device and not force:
        spare_household(device, study.folder, kinds)
    return train(study, device, kinds, sound, force)
