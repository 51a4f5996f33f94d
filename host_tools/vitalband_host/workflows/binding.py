"""A device belongs to one study. It keeps that study's id, and its folder as last seen."""

from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from vitalband_host.study.folder import Study, is_study
from vitalband_trainer.common.errors import VitalbandError

_LONGEST_FOLDER = 200  # characters, so that it fits a request


class Binding(TypedDict):
    id: str
    folder: str


def binding_to(study: Study) -> Binding:
    folder = str(study.folder.resolve()).encode(errors="replace").decode()
    return Binding(id=study.ids()[0], folder=folder[-_LONGEST_FOLDER:])


def belongs(bound: Binding, folder: Path | str) -> bool:
    if not is_study(folder):
        return False
    with Study(folder) as study:
        return bound["id"] in study.ids()


def check(bound: Binding | None, folder: Path | str) -> None:
    """Refuses another study, before anything is created there."""
    if bound is None or belongs(bound, folder):
        return
    there = "is another study" if is_study(folder) else "holds no study"
    merge = f"; to join the two, `vitalband merge {folder} --study {bound['folder']}`"
    raise VitalbandError(
        f"This device belongs to the study last seen in {bound['folder']}, and "
        f"{Path(folder).resolve()} {there}. Name that study with --study"
        f"{merge if is_study(folder) else ''}. To move the device, and its unpulled records, "
        f"use `vitalband pull --rebind --study {folder}` (in Python, `bind`)."
    )


def study_of(bound: Binding | None) -> Study | None:
    """The device's study, if it is on this computer, where it was."""
    with suppress(VitalbandError, OSError):
        if bound and belongs(bound, bound["folder"]):
            return Study(bound["folder"])
    return None
