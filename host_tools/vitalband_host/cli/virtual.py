"""Commands that need no hardware: virtual and demo."""

import os
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.analyze import Channel, Rate, how_read
from vitalband_host.cli.common import warn
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.kinds.registry import kind_named


def virtual(
    wearer: Annotated[int, typer.Option(min=1, max=999, help="Which simulated person.")] = 1,
    replay: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=FILE", help="Feed this to the next such measurement."),
    ] = None,
    rate: Rate = None,
    folder: Annotated[
        Path | None, typer.Option(help="Keep the device's flash here between runs.")
    ] = None,
    pico: Annotated[bool, typer.Option("--pico", help="Emulate the RP2040 itself.")] = False,
    channel: Channel = None,
) -> None:
    """Run a virtual device that the other commands find as they would a board.

    A terminal shows its display, and the keyboard works its button and cable.
    """
    from vitalband_host.virtual.device import VirtualDevice
    from vitalband_host.virtual.terminal import Terminal
    from vitalband_trainer.common.simulated_people import cohort
    from vitalband_trainer.datasets.reading import read_best

    if pico and folder:
        raise VitalbandError("The emulated Pico does not keep its flash. Leave out --folder.")
    person = cohort(wearer)[-1]
    for name in "SIGTERM", "SIGHUP", "SIGQUIT":  # unwind, so that the terminal is restored
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: sys.exit())
    with VirtualDevice(folder, person, pico) as device:
        for pair in replay or ():
            kind, _, file = pair.partition("=")
            if kind not in KINDS or not file:
                raise VitalbandError(f"Write --replay {pair} as KIND=FILE, such as ecg=rest.csv.")
            recording = read_best(kind_named(kind), file, rate, channel=channel)
            for remark in how_read(recording), *recording.warnings:
                warn(f"{file}: {remark}")
            device.replay(kind, recording)
        try:
            _announce(device.port, True)
            print(f"A virtual device on {device.runtime} is at {device.port}")
            print(f"Simulated person {person.name} wears it. Ctrl-C stops it.", flush=True)
            Terminal(device, partial(_announce, device.port)).run()
        except (KeyboardInterrupt, EOFError):
            pass
        finally:
            _announce(device.port, False)


def _announce(port: str, plugged: bool) -> None:
    """Let the other commands find the device, or no longer."""
    from vitalband_host.device.ports import announcement

    notice = f"{os.getpid()} {port}"
    if plugged:
        write_atomically(announcement(), notice.encode(), durable=False)
    else:
        with suppress(FileNotFoundError):
            if announcement().read_text() == notice:
                announcement().unlink()


def demo(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Replay the real recordings in DIR.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put the study.")] = Path(
        "vitalband-demo"
    ),
) -> None:
    """Run the whole loop on a virtual device, ending in a report."""
    from vitalband_host.demo import run_demo

    run_demo(data, out)
