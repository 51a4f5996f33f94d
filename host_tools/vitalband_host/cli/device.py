"""Commands that talk to a device: measure, pull, config."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    JsonOption,
    KindArgument,
    PortOption,
    SetOption,
    StudyOption,
    ZoneOption,
    checked_name,
    progress_bar,
    warn,
)
from vitalband_host.cli.naming import chosen_name
from vitalband_host.cli.new_wearers import ask_for_names
from vitalband_host.cli.output import show_pulled
from vitalband_host.cli.settings import measure_options, stored_settings
from vitalband_host.local_time import local_zone, time_text
from vitalband_host.report.text import mean_line, record_line
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.workflows.device import Device


def measure(
    kind: KindArgument,
    port: PortOption = None,
    person: Annotated[str | None, typer.Option(help="Who is wearing it, if you know.")] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    study: StudyOption = DEFAULT_STUDY,
    home: Annotated[
        bool, typer.Option("--home", help="For cuff: two or three cycles, and their mean.")
    ] = False,
) -> None:
    """Measure on the device, which logs the result. Exits with 1 on a refusal.

    A terminal shows the live trace and its quality. Once it has started you may unplug: on its
    battery the device carries on, and `pull` fetches the result.
    """
    from vitalband_host.workflows.device import Device

    options = measure_options(str(kind), settings)
    typed = options.keys() & {"sbp", "cuff.sbp"}
    if home and (kind != "cuff" or typed):
        raise VitalbandError("--home goes with cuff alone, and with no reference pressure.")
    person = person and checked_name(person)
    with Device(port) as device:
        _find_study(device, study)
        person = person and _name(device, study, person)
        if kind == "gait" and not as_json:
            warn("Once it has started you may unplug and walk: `pull` fetches the result.")
        with _watching(str(kind), live=sys.stderr.isatty() and not as_json) as (progress, samples):
            if home:
                records = device.measure_home(person, options, progress, samples)
            else:
                records = [device.measure(str(kind), person, options, progress, samples)]
    for record in records:
        print(json.dumps(record) if as_json else record_line(record))
    if home and not as_json:
        print(mean_line(records))
    if doubted := [record for record in records if record.get("questioned")]:
        warn(
            f"The signal does not match {doubted[0]['person']}, so this record counts for nothing "
            "until confirmed: pull it, then see `vitalband records --pending`."
        )
    if kind == "cuff" and typed and "reference" not in records[0]:
        warn("This firmware did not keep the reference: add it with `vitalband correct`.")
    if not records[-1]["result"]["ok"]:
        raise typer.Exit(1)


@contextmanager
def _watching(
    kind: str, live: bool
) -> Iterator[tuple[Callable[[str, int], None], Callable[[int, bytes], None] | None]]:
    """What to give a measurement's progress and samples to."""
    if not live:
        with progress_bar() as progress:
            yield progress, None
        return
    from rich.console import Console
    from rich.live import Live

    from vitalband_host.cli.live_view import Monitor

    monitor = Monitor(kind)
    with Live(monitor, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield monitor.progress, monitor.samples


def pull(
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave them on the device until it needs the room.")
    ] = False,
    rebind: Annotated[
        bool, typer.Option("--rebind", help="Move the device from its study to this one.")
    ] = False,
    timezone: ZoneOption = None,
) -> None:
    """Copy new records into the study folder, and free them on the device.

    On a terminal it then asks for the name of each wearer who was added by button.
    """
    from vitalband_host.study.folder import Study
    from vitalband_host.workflows.device import Device

    zone = local_zone(timezone)
    with Device(port) as device:
        bind(device, study, rebind)
        with progress_bar() as progress:
            pulled = device.pull(study, keep, progress)
        for record in pulled.records:
            print(f"{time_text(record['time'], zone):21}  {record_line(record)}")
        show_pulled(pulled, study)
        with Study(study) as opened:
            ask_for_names(opened, device, zone)


def config(
    port: PortOption = None, settings: SetOption = None, study: StudyOption = DEFAULT_STUDY
) -> None:
    """Show the device's stored settings, or change them. KEY= removes one."""
    from vitalband_host.workflows.device import Device
    from vitalband_host.workflows.sync import presets

    changes = stored_settings(settings)
    with Device(port) as device:
        _find_study(device, study)
        changes |= {k: _name(device, study, name) for k, name in presets(changes).items() if name}
        stored = device.configure(changes) if changes else device.status()["settings"]
    print("\n".join(f"{key}={value}" for key, value in sorted(stored.items())) or "No settings.")


def bind(device: Device, folder: Path, rebind: bool = False) -> None:
    """A new study is never started silently."""
    from vitalband_host.study.folder import is_study

    new = not is_study(folder)
    device.bind(folder, rebind)
    if new:
        warn(f"Started a new study in {folder.resolve()}, to which this device now belongs.")


def _find_study(device: Device, folder: Path) -> None:
    """Binds only where the device is already at home, as nothing is taken from it here."""
    from vitalband_host.study.folder import Study, is_study

    if is_study(folder):
        status = device.status()
        with Study(folder) as study:
            bound = status["study"]
            at_home = bound["id"] in study.ids() if bound else study.has_met(status["device"])
        if at_home:
            device.bind(folder)


def _name(device: Device, folder: Path, typed: str) -> str:
    """Checked against the device's people and its study's, or if it has none, the folder's."""
    from vitalband_host.study.folder import Study, is_study
    from vitalband_host.workflows import binding

    roster, bound = device.roster(), device.status()["study"]
    study = Study(folder) if not bound and is_study(folder) else binding.study_of(bound)
    if study is None:
        return chosen_name(typed, roster.spell, roster.names(), roster.newcomers)
    with study:
        spell = study.corrected_view().spell
        known = {*filter(None, map(spell, roster.names())), *study.people()}
    return chosen_name(typed, spell, known, roster.newcomers)
