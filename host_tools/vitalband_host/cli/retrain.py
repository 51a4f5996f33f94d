"""Commands that change a study's models, and keep the device's in step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vitalband import IDENTITY_KINDS
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    KindArgument,
    MethodName,
    PortOption,
    StudyOption,
    progress_bar,
)
from vitalband_host.cli.output import show_model
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kinds.registry import kind_named

if TYPE_CHECKING:
    from vitalband_host.study.folder import Study
    from vitalband_host.workflows.device import Device
    from vitalband_trainer.model import Model

Force = Annotated[bool, typer.Option("--force", help="Adopt the new model even if it is worse.")]
NoDevice = Annotated[bool, typer.Option("--no-device", help="Change the study alone.")]


def retrain(
    kind: KindArgument,
    method: Annotated[MethodName | None, typer.Option(help="By default, as before.")] = None,
    force: Force = False,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Retrain from the study, and update the device if the new model is no worse."""
    with study_and_device(study, port, no_device, () if force else [kind]) as (opened, device):
        model = retrained(opened, str(kind), method and str(method), force)
        if not model:
            raise typer.Exit(1)
        update(device, [model])


def rollback(
    kind: KindArgument,
    no_device: NoDevice = False,
    port: PortOption = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Go back to the model before the current one."""
    with study_and_device(study, port, no_device) as (opened, device):
        model = opened.rollback(str(kind))
        print(f"The current {kind} model is {model.id} again.")
        warn_of_outdated_models(opened, [str(kind)])
        update(device, [model])


@contextmanager
def study_and_device(
    folder: Path, port: str | None, no_device: bool, replacing: Sequence[str] = ()
) -> Iterator[tuple[Study, Device | None]]:
    """An existing study, and a device that belongs to it and has caught up with it."""
    from vitalband_host.study.folder import Study
    from vitalband_host.workflows.device import Device

    with ExitStack() as stack:
        study = stack.enter_context(Study(folder))
        try:
            device = None if no_device else stack.enter_context(Device(port))
        except VitalbandError as error:
            raise VitalbandError(f"{error} Or add --no-device to change the study alone.") from None
        if device:
            spare_household(device, folder, replacing)
            device.bind(folder)
        yield study, device


def spare_household(device: Device, folder: Path, kinds: Sequence[str]) -> None:
    """Refuses to replace a recogniser with one from a study that has not met its people."""
    from vitalband_host.study.folder import Study, is_study
    from vitalband_host.workflows import binding

    status = device.status()
    binding.check(status["study"], folder)
    roster = device.roster()
    for kind in set(kinds) & set(IDENTITY_KINDS):
        missing = roster.enrolled.get(kind)
        if missing is None:  # old firmware cannot say whom its model knows
            missing = {"people"} if roster.too_old and device.models()[kind]["id"] else set()
        if is_study(folder):
            with Study(folder) as study:
                if study.has_met(status["device"]) and study.current(kind):
                    continue
                missing = set(map(study.spelling, missing)) - set(study.people())
        if missing:
            raise VitalbandError(
                f"The device's {kind} model knows {', '.join(sorted(missing))}, of whom {folder} "
                "has no records. Name their study with --study, or add --force to replace it."
            )


def retrained(study: Study, kind: str, method: str | None, force: bool) -> Model | None:
    from vitalband_host.workflows import retrain as retraining

    with progress_bar(f"Training {kind}"):
        verdict = retraining.retrain(study, kind_named(kind), method, force)
    show_model(verdict.model)
    print(verdict.comparison)
    if not verdict.adopted:
        print(f"The current model stays. To replace it anyway: vitalband retrain {kind} --force")
    return verdict.model if verdict.adopted else None


def rebuilt(study: Study, kinds: Sequence[str]) -> list[Model]:
    """New models in place of those that can no longer stand, where the records allow."""
    models = []
    for kind in kinds:
        try:
            # A PPG model may hold people in their own SVRs alone, beside a shipped part that stays.
            models.append(retrained(study, kind, None, force=kind != "ppg"))
        except VitalbandError as error:
            print(f"The {kind} model was not rebuilt. {error}")
    return list(filter(None, models))


def warn_of_outdated_models(study: Study, kinds: Sequence[str]) -> None:
    for kind in filter(study.outdated_labels, kinds):
        print(f"The {kind} model learnt from a record since corrected: vitalband retrain {kind}")


def update(device: Device | None, models: list[Model], remove: Sequence[str] = ()) -> None:
    if device is None:
        print("Run `vitalband flash` to bring a device up to date.")
    elif models or remove:
        with progress_bar() as progress:
            device.flash(models, remove, progress)
        print("The device is up to date.")
