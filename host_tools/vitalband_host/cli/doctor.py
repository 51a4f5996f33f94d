"""The doctor command: what is wrong between here and the sensors, and how to mend it."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vitalband import KINDS, __version__
from vitalband_host.cli.common import KindName, PortOption, ZoneOption
from vitalband_host.local_time import local_zone, time_text
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.workflows.device import Device

Finding = tuple[bool, str, str]  # sound, what was checked, what was found and the fix

_OLDEST_MICROPYTHON = [1, 25]
_DRIFT_S = 120
_OVERFULL = 1.06  # more than the errors of the diode's drop and the ADC's reference
_CLOCK_CHIP = {
    "running": "a DS3231 keeps the time",
    "stopped": "the DS3231 had lost the time, and is set now. If this repeats, change its cell",
    "other": "the part at I2C address 0x68 is no DS3231, and is left alone",
    None: "none answers at I2C address 0x68; it is optional",
}


def doctor(
    port: PortOption = None,
    kinds: Annotated[
        list[KindName] | None, typer.Option("--kind", help="Test only these sensors; repeatable.")
    ] = None,
    timezone: ZoneOption = None,
) -> None:
    """Check the port, versions, clock, space, models and parts. The cuff test inflates it."""
    healthy, zone = True, local_zone(timezone)
    for sound, what, found in _examine(port, [str(kind) for kind in kinds or KINDS], zone):
        print(f"{'ok  ' if sound else 'FAIL'}  {what:12} {found}", flush=True)
        healthy &= sound
    if not healthy:
        raise typer.Exit(1)


def _examine(port: str | None, kinds: list[str], zone: tzinfo) -> Iterator[Finding]:
    from vitalband_host.flashing import bootsel
    from vitalband_host.workflows.device import Device

    if not port and (drives := bootsel.drives()):
        found = f"An {drives[0].chip.name} waits in BOOTSEL mode at {drives[0].path}."
        yield False, "port", f"{found} Run `vitalband flash`."
        return
    stage = "port"
    try:
        with Device(port) as device:
            yield True, stage, f"{device.port} is free, and you may use it"
            stage = "firmware"
            yield from _status(status := device.status())
            yield True, "time zone", f"{zone}, where it is {time_text(datetime.now(UTC), zone)}"
            if "battery" in status:  # older firmware knows none of these parts
                yield _clock_chip(device, status["clock_chip"])
                yield _battery(status["battery"])
                yield _checked(device, "display", "display", "")
            yield from _parts(device, kinds)
    except VitalbandError as error:
        yield False, stage, str(error)


def _status(status: dict[str, Any]) -> Iterator[Finding]:
    if board := status.get("board"):  # older firmware does not say
        yield True, "board", board
    name, *version = status["python"]
    yield _finding(
        version[:2] >= _OLDEST_MICROPYTHON,
        "python",
        f"{name} {'.'.join(map(str, version))}",
        "It needs 1.25 or later: plug the board in with BOOTSEL held, and run `vitalband flash`.",
    )
    same = status["firmware"] == __version__
    advice = f"These tools are {__version__}. Run `vitalband flash`."
    yield _finding(same, "firmware", status["firmware"], advice)
    if status["time"] is None:
        yield True, "clock", "was not set, as after a loss of power; it is now"
    else:
        drift = abs((datetime.fromisoformat(status["time"]) - datetime.now(UTC)).total_seconds())
        yield True, "clock", "right" if drift < _DRIFT_S else f"was {drift:.0f} s out; set again"
    yield _finding(
        status["free"] >= status["total"] // 4,
        "space",
        f"{status['free'] // 1024} KiB free, {status['unpulled']} records not yet pulled",
        "Run `vitalband pull`.",
    )


def _clock_chip(device: Device, state: str | None) -> Finding:
    if state == "stopped":
        device.set_clock()
        if device.status()["clock_chip"] != "running":
            return False, "clock chip", "the DS3231 does not take the time. Check its wiring."
    return True, "clock chip", _CLOCK_CHIP[state]


def _battery(battery: dict[str, Any]) -> Finding:
    name = f"battery={battery['type']}"
    if battery["type"] == "none":
        return True, "battery", f"not read, with {name}"
    if battery["percent"] is None:
        return True, "battery", "USB hides it: unplug for a minute, and run this again"
    found = (
        f"{battery['percent']}% with {name}: {battery['mv']} mV, {battery['age_s'] // 60} min ago"
    )
    if battery["mv"] > _OVERFULL * battery["full_mv"]:
        return False, "battery", f"{found}. That is too high for this type: set `battery`."
    advice = "The pump will not start. Charge or change it, or set `battery` to its type."
    return _finding(not battery["low"], "battery", found, advice)


def _parts(device: Device, kinds: list[str]) -> Iterator[Finding]:
    models = device.models()
    for kind in kinds:
        model = models[kind]
        found = model["id"] or "none, so nobody is recognised until `vitalband enroll`"
        advice = f"It {model['problem']}. Flash it again."
        yield _finding(not model["problem"], f"{kind} model", found, advice)
        advice = " If it is not fitted, leave it out with --kind."
        yield _checked(device, kind, f"{kind} sensor", advice)


def _checked(device: Device, part: str, what: str, advice: str) -> Finding:
    from vitalband_host.device.transport import DeviceError

    try:
        return True, what, device.check(part)
    except DeviceError as error:
        return False, what, f"{error}{advice}"


def _finding(sound: bool, what: str, found: str, advice: str) -> Finding:
    return sound, what, found if sound else f"{found}. {advice}"
