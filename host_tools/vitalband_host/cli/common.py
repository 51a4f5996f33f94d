"""What the commands share. Heavy imports stay inside commands, so that --help answers at once."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import printable, tidy

if TYPE_CHECKING:
    KindName = str
else:
    KindName = StrEnum("KindName", KINDS)


class MethodName(StrEnum):
    best = "best"
    paper = "paper"


DEFAULT_STUDY = Path("study")

KindArgument = Annotated[KindName, typer.Argument(help="What is measured.", show_default=False)]
MethodOption = Annotated[MethodName, typer.Option(help="Our best method, or the paper's.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
PortOption = Annotated[str | None, typer.Option(help="The serial port. Found if not given.")]
StudyOption = Annotated[Path, typer.Option(envvar="VITALBAND_STUDY", help="The study folder.")]
ZoneOption = Annotated[
    str | None,
    typer.Option(help="Such as Europe/Berlin. Default: VITALBAND_TIMEZONE, else this computer's."),
]
BudgetOption = Annotated[
    int | None, typer.Option(min=1, help="Bytes of heap for a model. An SVR is reduced to fit.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; repeatable.")
]


def warn(message: str) -> None:
    print(message, file=sys.stderr)


def agreed(question: str) -> bool:
    """A script is never asked, and never agrees."""
    return sys.stdin.isatty() and typer.confirm(question, err=True)


def require_consent(yes: bool, question: str) -> None:
    if not (yes or agreed(question)):
        raise VitalbandError(f"{question} Nothing was changed: add --yes to go ahead.")


def progress_bar(
    description: str = "starting",
) -> AbstractContextManager[Callable[[str, int], None]]:
    from vitalband_trainer.common.progress import working

    return working(description)


def checked_name(name: str) -> str:
    name = tidy(name)
    if not (0 < len(name) <= 60 and printable(name)):
        raise VitalbandError("A name needs 1 to 60 characters, with no control characters.")
    return name
