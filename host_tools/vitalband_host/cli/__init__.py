"""The `vitalband` command."""

import io
import sys
from typing import Annotated

import typer

from vitalband import __version__
from vitalband_host.cli import (
    analyze,
    bench,
    datasets,
    device,
    doctor,
    enroll,
    flash,
    importing,
    models,
    people,
    retrain,
    study,
    virtual,
)
from vitalband_host.cli.common import warn
from vitalband_trainer.common.errors import VitalbandError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_PANELS = {
    "Without a board": (virtual.demo, virtual.virtual),
    "Device": (flash.flash, device.measure, device.pull, device.config, doctor.doctor),
    "People": (enroll.enroll, retrain.retrain, retrain.rollback, people.forget),
    "Study": (
        study.report,
        study.records,
        study.correct,
        importing.import_,
        study.dump,
        study.merge,
    ),
    "Recordings and models": (analyze.analyze, models.train, models.evaluate, models.export),
    "Public data and figures": (datasets.datasets, datasets.results, bench.bench),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)
app.add_typer(people.people, name="people", rich_help_panel="People")


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Blood pressure, identity and gait on a Raspberry Pi Pico. Not a medical device."""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # legacy code pages lack some letters
    try:
        app()
    except VitalbandError as error:
        warn(str(error))
        sys.exit(1)
    except OSError as error:
        warn(f"{error.filename or 'A file'}: {error.strerror}. Check the path and free space.")
        sys.exit(1)
