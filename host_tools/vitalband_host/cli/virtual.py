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
from vitalband_host.cli.common import look_up_kind, warn
from vitalband_host.cli.recordings import ChannelOption, RateOption, how_read
from vitalband_trainer.common.errors import VitalbandError

_DEMO_FOLDER = Path("vitalband-demo")


def virtual(
    wearer: Annotated[
        int, typer.Option(min=1, max=999, help="The number of the simulated person who wears it.")
    ] = 1,
    replay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND=FILE", help="Play this recording to the next measurement of that kind."
        ),
    ] = None,
    rate: RateOption = None,
    folder: Annotated[
        Path | None,
        typer.Option(help="Keep the device's flash memory in this folder between runs."),
    ] = None,
    pico: Annotated[
        bool, typer.Option("--pico", help="Emulate the Pico's RP2040 chip. This is much slower.")
    ] = False,
    channel: ChannelOption = None,
) -> None:
    """Run a virtual device. Other commands find it as they would a real one.

    The terminal shows its display. Keys press its button and unplug its cable.
    """
    from vitalband_host.virtual.device import VirtualDevice
    from vitalband_host.virtual.terminal import Terminal
    from vitalband_trainer.common.simulated_people import cohort
    from vitalband_trainer.datasets.reading import read_best

    if pico and folder:
        raise VitalbandError("The emulated Pico does not keep its flash. Leave out --folder.")
    person = cohort(wearer)[-1]
    # Turn these signals into a normal exit, so that the terminal is restored.
    for name in "SIGTERM", "SIGHUP", "SIGQUIT":
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: sys.exit())
    with VirtualDevice(folder, person, pico) as device:
        for pair in replay or ():
            kind, _, file = pair.partition("=")
            if kind not in KINDS or not file:
                raise VitalbandError(f"Write --replay {pair} as KIND=FILE, such as ecg=rest.csv.")
            recording = read_best(look_up_kind(kind), file, rate, channel=channel)
            for remark in how_read(recording), *recording.warnings:
                warn(f"{file}: {remark}")
            device.replay(kind, recording)
        try:
            _announce(device.port, plugged=True)
            print(f"A virtual device on {device.runtime} is at {device.port}")
            print(f"Simulated person {person.name} wears it. Ctrl-C stops it.", flush=True)
            Terminal(device, partial(_announce, device.port)).run()
        except (KeyboardInterrupt, EOFError):
            pass
        finally:
            _announce(device.port, plugged=False)


def _announce(port: str, plugged: bool) -> None:
    """Tells the other commands whether the virtual device is plugged in, and where."""
    from vitalband_host.device.ports import announcement
    from vitalband_trainer.common.files import write_atomically

    notice = f"{os.getpid()} {port}"
    if plugged:
        write_atomically(announcement(), notice.encode(), durable=False)
    else:
        with suppress(FileNotFoundError):
            if announcement().read_text() == notice:
                announcement().unlink()


def demo(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Replay the public data sets in this folder instead of simulated people.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the demo's study.")
    ] = _DEMO_FOLDER,
) -> None:
    """Show flashing, measuring and retraining on a virtual device, and write a report."""
    from vitalband_host.demo import run_demo

    run_demo(data, out)
