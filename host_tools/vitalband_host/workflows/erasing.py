"""Erases forgotten people from a device that was not connected when the study forgot them.

Until a device has done that, a forgotten name on it is taken to mean the forgotten person.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import cast

from vitalband.schema.record import Logged
from vitalband_host.device.client import Client
from vitalband_host.device.replies import Settings
from vitalband_host.study.database import model_file
from vitalband_host.study.erasures import Erasure
from vitalband_host.study.folder import Study
from vitalband_host.study.forget import without_name


def without_forgotten(record: Logged, study: Study, erasures: Iterable[Erasure]) -> Logged | None:
    """A device's record without the forgotten names, or None if it is a forgotten person's."""
    for erasure in erasures:
        if "newcomer" in record and record["newcomer"]["id"] in erasure:
            return None
        if erasure.covers(record.get("person")) and not _may_be_namesakes(record, study, erasure):
            return None
        record = cast(Logged, without_name(record, erasure))
    return record


def _may_be_namesakes(record: Logged, study: Study, erasure: Erasure) -> bool:
    """Whether someone new who has the same name may have chosen it from the device's old menu.

    Such a record is kept, under nobody, for a user to decide.
    """
    time = record.get("time")
    if not time or datetime.fromisoformat(time) <= erasure.time:
        return False
    recognised = erasure.covers(record["result"].get("person"))
    return not recognised and bool(study.records(person=record["person"]))


def erase_names(client: Client, name_settings: Settings, erasures: list[Erasure]) -> bool:
    """Erases their settings, calibration points and menu entries. Returns whether there were any.

    `name_settings` are the device's settings that name a person.
    """
    found = client.people()
    names = [*found["listed"], *(held["person"] for held in found["held"])]
    theirs = {name for name in names if _is_covered(name, erasures)}
    removals = {key: None for key, name in name_settings.items() if _is_covered(name, erasures)}
    if removals:
        client.store_settings(removals)
    for name in theirs:
        client.erase_person(name)
    return bool(theirs or removals)


def kinds_to_replace(client: Client, study: Study, erasures: list[Erasure]) -> list[str]:
    """The kinds whose model on the device names a forgotten person, or was trained on them."""
    names_by_kind = client.people()["models"]
    erased_files = {file for erasure in erasures for file in erasure.models}
    kinds = []
    for kind, installed in client.models().items():
        # The study has erased its own models of them, so any that it has knows only a namesake.
        if not installed["id"] or study.has_model(kind, installed["id"]):
            continue
        known = names_by_kind.get(kind)
        names = [*known["people"], *known["called"].values()] if known else []
        names_them = any(_is_covered(name, erasures) for name in names)
        if names_them or model_file(kind, installed["id"]) in erased_files:
            kinds.append(kind)
    return kinds


def _is_covered(name: object, erasures: list[Erasure]) -> bool:
    return any(erasure.covers(name) for erasure in erasures)
