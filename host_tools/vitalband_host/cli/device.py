"""Commands that talk to a device: flash, measure, pull, config."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    BudgetOption,
    JsonOption,
    KindArgument,
    PortOption,
    SetOption,
    StudyOption,
    checked_name,
    parse_settings,
    progress_bar,
)
from vitalband_host.show import record_line, show_pulled
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model

_CAPTURE_SETTINGS = ("seconds", "cuff_sensor", "swapped")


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
) -> None:
    """Install firmware and models, and MicroPython first on a Pico in BOOTSEL mode."""
    from vitalband_host.board import micropython as stock
    from vitalband_host.board.device import Device
    from vitalband_host.board.uf2 import bootsel_drive, install_micropython, whole_image

    chosen = _models(models, study)
    if uf2:
        image = whole_image(micropython or stock.image(), chosen, budget)
        uf2.touch(mode=0o600)
        uf2.write_bytes(image)
        print(f"Wrote {uf2}. Copying it to a Pico erases that Pico's records: pull them first.")
        return
    if not (port or os.environ.get("VITALBAND_PORT")) and (drive := bootsel_drive()):
        print(f"Installing MicroPython on {drive}. Records on the board are kept.")
        port = install_micropython(drive, micropython or stock.image())
    with Device(port) as device, progress_bar() as progress:
        sent = device.flash(chosen, progress=progress, budget=budget)
        installed = device.models()
    print(f"Sent {len(sent)} changed files to {device.port}. The application is running.")
    for kind in KINDS:
        model = installed[kind]
        problem = f", which {model['problem']}: flash it again" if model["problem"] else ""
        print(f"  {kind:5} model: {model['id'] or 'none'}{problem}")


def _models(files: list[Path] | None, study: Path) -> list[Model]:
    from vitalband_host.study import Study, is_study
    from vitalband_trainer.model import Model

    if files or not is_study(study):
        return [Model.load(file) for file in files or ()]
    with Study(study) as opened:
        return list(filter(None, map(opened.current, KINDS)))


def measure(
    kind: KindArgument,
    port: PortOption = None,
    person: Annotated[str | None, typer.Option(help="Who is wearing it, if you know.")] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure on the device, which logs the result. Exits with 1 on a refusal."""
    from vitalband_host.board.device import Device

    given = parse_settings(settings, (*_CAPTURE_SETTINGS, "sbp", "dbp"))
    options = {key: value for key, value in given.items() if value is not None}
    with Device(port) as device, progress_bar() as progress:
        record = device.measure(str(kind), person and checked_name(person), options, progress)
    print(json.dumps(record) if as_json else record_line(record))
    if not record["result"]["ok"]:
        raise typer.Exit(1)


def pull(
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave them on the device until it needs the room.")
    ] = False,
) -> None:
    """Copy new records into the study folder, and free them on the device."""
    from vitalband_host.board.device import Device

    with Device(port) as device, progress_bar() as progress:
        pulled = device.pull(study, keep, progress)
    for record in pulled.records:
        print(f"{record['time'] or 'clock not set':20}  {record_line(record)}")
    show_pulled(pulled, study)


def config(port: PortOption = None, settings: SetOption = None) -> None:
    """Show the device's stored settings, or change them. KEY= removes one."""
    from vitalband_host.board.device import Device

    changes = parse_settings(settings, (*_CAPTURE_SETTINGS, "button", "person"))
    if changes.get("button") and not set(str(changes["button"]).split(",")) <= set(KINDS):
        raise VitalbandError(f"Write button as kinds and commas, such as {','.join(KINDS)}.")
    if changes.get("person") is not None:
        changes["person"] = checked_name(str(changes["person"]))
    with Device(port) as device:
        stored = device.configure(changes) if changes else device.status()["settings"]
    print("\n".join(f"{key}={value}" for key, value in sorted(stored.items())) or "No settings.")
