"""The `doctor` command."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.common import KindName, PortOption, ZoneOption, look_up_kind
from vitalband_host.local_time import local_zone
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.workflows.doctor import Finding
    from vitalband_trainer.kind import Kind


def doctor(
    port: PortOption = None,
    kinds: Annotated[
        list[KindName] | None,
        typer.Option("--kind", help="Test only this kind's sensor. Repeat it to give several."),
    ] = None,
    timezone: ZoneOption = None,
) -> None:
    """Check the device and its sensors, and say how to fix each fault.

    It checks the port, versions, clock, free space, battery, display, models and sensors.

    The cuff's self-test inflates the cuff.
    """
    healthy = True
    for finding in _findings(port, _parts(kinds), local_zone(timezone)):
        print(
            f"{'ok  ' if finding.ok else 'FAIL'}  {finding.subject:12} {finding.text}", flush=True
        )
        healthy &= finding.ok
    if not healthy:
        raise typer.Exit(1)


def _parts(names: list[KindName] | None) -> list[Kind]:
    """The kinds whose model and sensor are to be tested."""
    return [look_up_kind(name) for name in names or KINDS]


def _findings(port: str | None, kinds: list[Kind], zone: tzinfo) -> Iterator[Finding]:
    from vitalband_host.workflows.device import Device
    from vitalband_host.workflows.doctor import Finding, check_bootsel, check_device

    if not port and (finding := check_bootsel()):
        yield finding
        return
    try:
        device = Device(port)
    except VitalbandError as error:
        yield Finding(False, "port", str(error))
        return
    with device:
        yield from check_device(device, kinds, zone)
