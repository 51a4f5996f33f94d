"""Brings what a device holds about people into line with its study.

The device says what it holds and which records that rests on, and the study says whether it still
stands. No list of changes is kept, so any number of devices can catch up, in any order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from vitalband.schema.record import SourceRecords
from vitalband_host.device.transport import DeviceError, Message
from vitalband_host.study.corrections import CorrectedView
from vitalband_host.study.folder import Study
from vitalband_host.study.new_wearers import Newcomer
from vitalband_trainer.common.names import Spellings

Ask = Callable[..., Message]

_MAX_LISTED = 12  # beside those in its models: each is one more press for whoever comes after


@dataclass
class DevicePeople:
    """The people on a device, in the study's spellings."""

    spell: Spellings
    held: list[Message] = field(default_factory=list)
    enrolled: dict[str, set[str]] = field(default_factory=dict)  # for the kinds that could say
    preset: set[str] = field(default_factory=set)  # by the `person` setting
    newcomers: list[Newcomer] = field(default_factory=list)  # who have no name yet
    too_old: bool = False  # the firmware cannot say what it holds

    def names(self) -> set[str]:
        return self.preset.union(*self.enrolled.values(), (held["person"] for held in self.held))

    def calibrations(self, person: str) -> list[Message]:
        return [held for held in self.held if held["person"] == person and "sbp" in held]


def presets(settings: dict[str, Any]) -> dict[str, Any]:
    """`person`, and the same for one kind."""
    return {key: name for key, name in settings.items() if key.rpartition(".")[2] == "person"}


def reconcile(ask: Ask, status: Message, study: Study | None) -> DevicePeople:
    """With no study, this only gives each person on the device one spelling."""
    corrected_view = study.corrected_view() if study else None
    roster = DevicePeople(corrected_view.spell if corrected_view else Spellings())
    try:
        found = ask("people")
        while "next" in found:
            more = ask("people", **{"from": found["next"]})
            found = more | {"held": found["held"] + more["held"]}
    except DeviceError:
        found, roster.too_old = {"models": {}, "held": []}, True

    for kind, names in found["models"].items():
        if names:
            roster.enrolled[kind] = _settle_model(ask, kind, names, roster.spell, study)

    for held in found["held"]:
        person = _name_of(held["person"], roster.spell, corrected_view)
        if corrected_view and not _is_valid(corrected_view, status["device"], held, person):
            ask("void", person=held["person"], basis=held["basis"])
        elif person:
            roster.held.append(held | {"person": person, "stored": held["person"]})
    # After the voiding, so that a void pair cannot push a sound one out.
    for stored, person in {held["stored"]: held["person"] for held in roster.held}.items():
        if stored != person:
            ask("rename", person=stored, to=person)
    if "listed" in found:
        roster.newcomers = _settle_list(ask, found["listed"], status["device"], corrected_view)

    for key, name in presets(status["settings"]).items():
        if person := roster.spell(name):
            roster.preset.add(person)
        if person != name:
            ask("configure", settings={key: person})
    return roster


def _name_of(stored: str, spell: Spellings, corrected_view: CorrectedView | None) -> str | None:
    """None for a new wearer who has yet to be named."""
    if newcomer := Newcomer.from_key(stored):
        return spell(corrected_view.newcomers.get(newcomer.id)) if corrected_view else None
    return spell(stored)


def _settle_list(
    ask: Ask, listed: list[str], device: str, corrected_view: CorrectedView | None
) -> list[Newcomer]:
    """The button offers whoever was lately named on this device. Returns those still unnamed."""
    newcomers = list(filter(None, map(Newcomer.from_key, listed)))
    if corrected_view is None:
        return newcomers
    newcomers = [newcomer for newcomer in newcomers if newcomer.id not in corrected_view.newcomers]
    named = [
        r for r in reversed(corrected_view.records()) if r.device == device and r.known == "named"
    ]
    people = list(dict.fromkeys(record.person for record in named))[:_MAX_LISTED]
    wanted = [*people, *(newcomer.key for newcomer in newcomers)]
    for person in [*wanted, *listed]:
        if (person in wanted) != (person in listed):
            ask("list", person=person, on=person in wanted)
    return newcomers


def _settle_model(
    ask: Ask, kind: str, names: Message, spell: Spellings, study: Study | None
) -> set[str]:
    """A model that learnt someone from a record since corrected stops naming them."""
    judge = study if study and study.has_model(kind, names["id"]) else None
    outdated_labels = judge.outdated_labels(kind, names["id"]) if judge else []
    # A wrong pressure spoils a person's own SVR, but not a recogniser.
    withdrawn = {
        then.person
        for then, now in outdated_labels
        if kind == "ppg" or not now or now.person != then.person
    }
    enrolled = set()
    for trained in names["people"]:
        called = names["called"].get(trained, trained)
        person = spell(called or trained)
        silent = person in withdrawn if judge else called is None
        if called != (wanted := None if silent else person):
            ask("call", kind=kind, person=trained, to=wanted)
        enrolled.add(person or trained)
    return enrolled


def _is_valid(
    corrected_view: CorrectedView, device: str, held: Message, person: str | None
) -> bool:
    basis: SourceRecords = held["basis"] or _basis_of_old(
        corrected_view, device, person, held["sbp"]
    )
    pulse = corrected_view.get(basis.get("pulse"))
    return corrected_view.is_valid(basis, person) and not (pulse and pulse.origin.cleared)


def _basis_of_old(
    corrected_view: CorrectedView, device: str, person: str | None, sbp: int
) -> SourceRecords:
    """A calibration by firmware 0.1.0 names no record: it is the last that gave its pressure."""
    for record in reversed(corrected_view.records()):
        said = record.said["result"]
        ours = (record.device, record.origin.person) == (device, person)
        if ours and said.get("calibrating") and said["sbp"] == sbp:
            return record.origin.basis or {}
    return {}
