"""Commands that keep a study's people and the device's models in step."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    KindArgument,
    KindName,
    MethodName,
    PortOption,
    StudyOption,
    checked_name,
    progress_bar,
)
from vitalband_host.show import record_line, show_model, show_pulled
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.board.device import Device
    from vitalband_host.study import Study
    from vitalband_trainer.model import Model

Name = Annotated[str, typer.Argument(help="The person's name.", show_default=False)]
Force = Annotated[bool, typer.Option("--force", help="Adopt the new model even if it is worse.")]
NoDevice = Annotated[bool, typer.Option("--no-device", help="Change the study alone.")]

_GUIDANCE = {
    "ecg": "Put on the electrodes, sit down and keep still",
    "cuff": "Put on the cuff, rest the wrist at heart height and keep still",
}


def enroll(
    name: Name,
    kinds: Annotated[
        list[KindName] | None,
        typer.Option("--kind", help="ecg or cuff; repeatable. By default, those that are fitted."),
    ] = None,
    recordings: Annotated[int, typer.Option(min=1, max=20, help="For each kind.")] = 3,
    force: Force = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Record a person, retrain, and update the device."""
    from vitalband_host.board.device import Device
    from vitalband_host.study import Study

    name, wanted = checked_name(name), [str(kind) for kind in kinds or _GUIDANCE]
    if not set(wanted) <= set(_GUIDANCE):
        raise VitalbandError("Only ecg and cuff recognise people. Give one of them as --kind.")
    with Device(port) as device, Study(study, create=True) as opened:
        name = _spelling(opened, name)
        recorded = [kind for kind in wanted if _record(device, kind, name, recordings)]
        show_pulled(device.pull(study), study)
        if not recorded:
            raise VitalbandError("No recording was good. Run `vitalband doctor`, and try again.")
        models = [_retrained(opened, kind, None, force) for kind in recorded]
        _update(device, list(filter(None, models)))
    if not all(models):
        raise typer.Exit(1)


def retrain(
    kind: KindArgument,
    method: Annotated[MethodName | None, typer.Option(help="By default, as before.")] = None,
    force: Force = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Retrain from the study, and update the device if the new model is no worse."""
    with ExitStack() as stack:
        opened, device = _open(stack, study, port, no_device)
        model = _retrained(opened, str(kind), method and str(method), force)
        if not model:
            raise typer.Exit(1)
        _update(device, [model])


def rollback(
    kind: KindArgument,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Go back to the model before the current one."""
    with ExitStack() as stack:
        opened, device = _open(stack, study, port, no_device)
        model = opened.rollback(str(kind))
        print(f"The current {kind} model is {model.id} again.")
        _update(device, [model])


def forget(
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Erase a person from the study, its models and the device. Repeat it for each device."""
    with ExitStack() as stack:
        opened, device = _open(stack, study, port, no_device)
        if not yes:
            typer.confirm(f"Erase every record of {name} for good?", abort=True)
        if device:
            show_pulled(device.pull(study), study)  # which also takes their records off it
        name = _spelling(opened, checked_name(name))
        before = {kind: opened.current(kind) for kind in KINDS}
        print(f"Erased {opened.forget(name)} records of {name}.")
        stale = [k for k, old in before.items() if old and _id(opened.current(k)) != old.id]
        for kind in stale:
            try:
                _retrained(opened, kind, None, force=True)
            except VitalbandError as error:
                print(f"The {kind} model was not rebuilt. {error}")
        stale += device.forget(name) if device else []
        current = list(filter(None, map(opened.current, KINDS)))
        _update(device, current, remove=stale)
        for kind in sorted(set(stale) - {model.kind for model in current}):
            print(f"The {kind} model held them and is gone. Train a new one without them.")


def _id(model: Model | None) -> str | None:
    return model.id if model else None


def _spelling(study: Study, name: str) -> str:
    return next((known for known in study.people() if known.casefold() == name.casefold()), name)


def _open(
    stack: ExitStack, study: StudyOption, port: str | None, no_device: bool
) -> tuple[Study, Device | None]:
    from vitalband_host.board.device import Device
    from vitalband_host.study import Study

    opened = stack.enter_context(Study(study))
    try:
        return opened, None if no_device else stack.enter_context(Device(port))
    except VitalbandError as error:
        raise VitalbandError(f"{error} Or add --no-device to change the study alone.") from None


def _record(device: Device, kind: str, name: str, wanted: int) -> int:
    """How many good recordings were made. Gives up after two refusals in a row."""
    good = failed = 0
    while good < wanted and failed < 2:
        print(f"{_GUIDANCE[kind]} ({kind} {good + 1} of {wanted}).")
        if sys.stdin.isatty():
            input("Press Enter when ready. ")
        with progress_bar() as progress:
            record = device.measure(kind, name, progress=progress)
        print(f"  {record_line(record)}")
        good, failed = (good + 1, 0) if record["result"]["ok"] else (good, failed + 1)
    if good < wanted:
        print(f"Going on with {good} {kind} recordings.")
    return good


def _retrained(study: Study, kind: str, method: str | None, force: bool) -> Model | None:
    from vitalband_host import retraining

    with progress_bar(f"Training {kind}"):
        verdict = retraining.retrain(study, kind, method, force)
    show_model(verdict.model)
    print(verdict.comparison)
    if not verdict.adopted:
        print(f"The current model stays. To replace it anyway: vitalband retrain {kind} --force")
    return verdict.model if verdict.adopted else None


def _update(device: Device | None, models: list[Model], remove: list[str] | None = None) -> None:
    if device is None:
        print("Run `vitalband flash` to bring a device up to date.")
    elif models or remove:
        with progress_bar() as progress:
            device.flash(models, remove or (), progress)
        print("The device is up to date.")
