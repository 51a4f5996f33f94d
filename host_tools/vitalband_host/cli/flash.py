"""The `flash` command."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    BudgetOption,
    PortOption,
    StudyOption,
    progress_bar,
)
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically

if TYPE_CHECKING:
    from vitalband_host.flashing.boards import Profile
    from vitalband_host.flashing.bootsel import Drive
    from vitalband_trainer.model import Model


def flash(
    models: Annotated[
        list[Path] | None, typer.Argument(help="Model files. By default, the study's current ones.")
    ] = None,
    port: PortOption = None,
    uf2: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write one drag-and-drop image instead.")
    ] = None,
    micropython: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A local MicroPython image to use.")
    ] = None,
    budget: BudgetOption = None,
    study: StudyOption = DEFAULT_STUDY,
    board: Annotated[
        str | None,
        typer.Option(help="For BOOTSEL mode and --uf2: pico, pico-w, pico2 or pico2-w."),
    ] = None,
) -> None:
    """Install firmware and models, and MicroPython first on a Pico in BOOTSEL mode."""
    from vitalband_host.flashing import boards, bootsel
    from vitalband_host.flashing.micropython import image_for
    from vitalband_host.workflows.device import Device

    profile = boards.named(board) if board else None
    chosen = _models(models, study)
    if uf2:
        image = image_for(profile, micropython)
        data = image.with_firmware(chosen, budget)
        uf2.touch(mode=0o600)
        write_atomically(uf2, data)
        print(f"Wrote {uf2}, for the {image.profile.name} and no other board.")
        print("Copying it to a board erases that board's records: pull them first.")
        return
    if not (port or os.environ.get("VITALBAND_PORT")) and (drives := bootsel.drives()):
        image = image_for(_board_at(drives, profile), micropython)
        print(f"Installing MicroPython for the {image.profile.name} on {drives[0].path}.")
        port = bootsel.install_micropython(drives[0], image)
    with Device(port) as device, progress_bar() as progress:
        from_study = bool(chosen and not models)
        if from_study:
            device.check_study(study)  # its models must not go onto another study's device
        sent = device.flash(chosen, progress=progress, budget=budget)
        if from_study:
            device.bind(study)
        installed = device.models()
    print(f"Sent {len(sent)} changed files to {device.port}. The application is running.")
    for kind in KINDS:
        model = installed[kind]
        problem = f", which {model['problem']}: flash it again" if model["problem"] else ""
        print(f"  {kind:5} model: {model['id'] or 'none'}{problem}")


def _board_at(drives: list[Drive], given: Profile | None) -> Profile:
    """The user's word for which board this is, since its drive does not say."""
    from vitalband_host.flashing import boards

    if len(drives) > 1:
        raise VitalbandError("Several boards are in BOOTSEL mode. Unplug all but one.")
    chip = drives[0].chip
    options = " or ".join(p.option for p in boards.PROFILES if p.chip == chip)
    print(
        f"An {chip.name} is in BOOTSEL mode. If it last ran MicroPython for a different board, "
        "installing erases its files: pull its records first."
    )
    if given is None:
        if not sys.stdin.isatty():
            raise VitalbandError(
                f"Its drive does not tell which board it is. Say so with --board {options}; "
                "a W has a metal can and an aerial at the far end from the USB socket."
            )
        print("A W has a metal can and an aerial at the far end from the USB socket.")
        given = boards.named(typer.prompt(f"Which board is it, {options}?"))
    if given.chip != chip:
        raise VitalbandError(f"A {given.name} has no {chip.name}. Use --board {options}.")
    return given


def _models(files: list[Path] | None, study: Path) -> list[Model]:
    from vitalband_host.study.folder import Study, is_study
    from vitalband_trainer.model import Model

    if files or not is_study(study):
        return [Model.load(file) for file in files or ()]
    with Study(study) as opened:
        return list(filter(None, map(opened.current, KINDS)))
