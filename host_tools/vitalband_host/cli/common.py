"""What the commands share. Heavy imports stay inside commands, so that --help answers at once."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vitalband import KINDS
from vitalband_trainer.errors import VitalbandError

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
BudgetOption = Annotated[
    int | None, typer.Option(min=1, help="Bytes of heap for a model. An SVR is reduced to fit.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; repeatable.")
]


def warn(message: str) -> None:
    print(message, file=sys.stderr)


def parse_settings(pairs: list[str] | None, known: tuple[str, ...]) -> dict[str, Any]:
    """Numbers become numbers, and an empty value None."""
    settings = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not (key and equals):
            raise VitalbandError(f"--set {pair} has no value. Write it as KEY=VALUE.")
        kind, _, name = key.rpartition(".")
        if name not in known or kind not in ("", *KINDS):
            raise VitalbandError(f"There is no setting {key} here. Use: {', '.join(known)}.")
        try:
            settings[key] = json.loads(text, parse_constant=str) if text else None
        except ValueError:
            settings[key] = text
    return settings


def progress_bar(
    description: str = "starting",
) -> AbstractContextManager[Callable[[str, int], None]]:
    from vitalband_trainer.progress import working

    return working(description)


def checked_name(name: str) -> str:
    name = name.strip()
    if not (0 < len(name) <= 60 and name.isprintable()):
        raise VitalbandError("A name needs 1 to 60 characters, with no control characters.")
    return name
