"""From a person's new recordings to their place in the models, for `enroll` and `people name`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from vitalband_host.cli.common import agreed, progress_bar, warn
from vitalband_host.cli.retrain import retrained, update

if TYPE_CHECKING:
    from vitalband_host.study.folder import Study
    from vitalband_host.study.record import Record
    from vitalband_host.workflows.device import Device

Confirm = Annotated[
    bool, typer.Option("--confirm", help="The name is right, whoever the signal resembles.")
]


def question(study: Study, made: list[Record], confirm: bool, compared: int) -> list[Record]:
    """Questions the doubtful ones before anyone is asked, so that leaving then leaves them out."""
    from vitalband_host.workflows.enroll import doubts

    with progress_bar("Comparing the recordings"):
        found = [] if confirm else doubts(study, made, compared)
    doubted = [r for r in made if r.questioned or any(r in doubt.records for doubt in found)]
    study.question(doubted)
    for doubt in found:
        warn(doubt.reason)
    return doubted


def settle(
    study: Study, made: list[Record], doubted: list[Record], name: str, confirm: bool
) -> list[Record]:
    """The records that may be trained on. The others stay in the study, questioned."""
    ids = " ".join(str(record.id) for record in doubted)
    if not doubted or confirm or agreed(f"Are you sure that {name} made records {ids}?"):
        for record in doubted:
            study.correct(record.id, name)
        return made
    warn(
        f"Records {ids} are kept out of training. Say whose they are with `vitalband correct "
        f"{ids} --person NAME`, then retrain; or enrol again, with --confirm if the name is right."
    )
    return [record for record in made if record not in doubted]


def train(
    study: Study, device: Device | None, kinds: list[str], sound: list[Record], force: bool
) -> bool:
    """Returns whether each kind had a sound record, and its new model was adopted."""
    fit = [kind for kind in kinds if any(record.kind == kind for record in sound)]
    models = list(filter(None, (retrained(study, kind, None, force) for kind in fit)))
    update(device, models)
    return len(models) == len(kinds)
