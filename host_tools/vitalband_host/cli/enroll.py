"""The `enroll` command."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    KindName,
    PortOption,
    StudyOption,
    checked_name,
    progress_bar,
)
from vitalband_host.cli.device import bind
from vitalband_host.cli.naming import chosen_name
from vitalband_host.cli.new_wearers import ask_for_names
from vitalband_host.cli.output import show_pulled
from vitalband_host.cli.retrain import spare_household
from vitalband_host.cli.vetting import Confirm, question, settle, train
from vitalband_host.report.text import record_line
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.workflows.device import Device

_GUIDANCE = {
    "ecg": "Put on the electrodes, sit down and keep still",
    "cuff": "Put on the cuff, rest the wrist at heart height and keep still",
}


def enroll(
    name: Annotated[str, typer.Argument(help="The person's name.", show_default=False)],
    kinds: Annotated[
        list[KindName] | None,
        typer.Option("--kind", help="ecg or cuff; repeatable. By default, those that are fitted."),
    ] = None,
    recordings: Annotated[int, typer.Option(min=1, max=20, help="For each kind.")] = 3,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the device's model, even with a worse one.")
    ] = False,
    confirm: Confirm = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Record a person, retrain, and update the device."""
    from vitalband_host.study.folder import Study
    from vitalband_host.workflows.device import Device

    name, wanted = checked_name(name), [str(kind) for kind in kinds or _GUIDANCE]
    if not set(wanted) <= set(_GUIDANCE):
        raise VitalbandError("Only ecg and cuff recognise people. Give one of them as --kind.")
    with Device(port) as device:
        spare_household(device, study, () if force else wanted)
        bind(device, study)
        show_pulled(device.pull(study), study, quiet=True)
        with Study(study) as opened:
            ask_for_names(opened, device)
            roster = device.roster()
            known = roster.names().union(opened.people())
            name = chosen_name(name, roster.spell, known, roster.newcomers)
            uids = [uid for kind in wanted for uid in _record(device, kind, name, recordings)]
            show_pulled(device.pull(study), study)
            if not uids:
                raise VitalbandError(
                    "No recording was good. Run `vitalband doctor`, and try again."
                )
            made = [record for record in opened.records() if record.uid in uids]
            sound = settle(opened, made, question(opened, made, confirm, len(made)), name, confirm)
            recorded = [kind for kind in wanted if any(record.kind == kind for record in made)]
            if not train(opened, device, recorded, sound, force):
                raise typer.Exit(1)


def _record(device: Device, kind: str, name: str, wanted: int) -> list[str]:
    """The uids of the good recordings. Gives up after two refusals in a row."""
    good: list[str] = []
    failed = 0
    while len(good) < wanted and failed < 2:
        print(f"{_GUIDANCE[kind]} ({kind} {len(good) + 1} of {wanted}).")
        if sys.stdin.isatty():
            input("Press Enter when ready. ")
        with progress_bar() as progress:
            record = device.measure(kind, name, progress=progress)
        print(f"  {record_line(record)}")
        failed += 1
        if record["result"]["ok"]:
            good.append(record["uid"])
            failed = 0
    if len(good) < wanted:
        print(f"Going on with {len(good)} {kind} recordings.")
    return good
