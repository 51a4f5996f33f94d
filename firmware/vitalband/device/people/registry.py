"""Who the device knows, and the host's commands about them. This is loaded when needed.

The device compares names exactly. The host has Unicode tables, and so unifies their spellings.
"""

import os
from binascii import hexlify

from vitalband import IDENTITY_KINDS
from vitalband.device.people.session import Wearers
from vitalband.device.storage import calibrations, documents, models
from vitalband.records import LABEL_END
from vitalband.refusals import Refusal
from vitalband.types import Fields

SCRATCH = "log/changed"  # a rewritten log segment, before it replaces the old one

_LISTED = "wearers"  # new wearers, and those whom the study has seen on this device
# Beside the recognisers, a PPG model holds the names of those with a per-person calibration.
_KINDS_WITH_NAMES = IDENTITY_KINDS + ("ppg",)
_PAGE_SIZE = 4  # people in one reply, which must fit the heap


def everyone() -> "list[str]":
    """Those whom the button can choose: people by name, then new wearers in order of arrival."""
    listed = _listed()["people"]
    found = set(listed + calibrations.people())
    for kind in _KINDS_WITH_NAMES:
        found.update(enrolled(kind))
    for key, name in documents.read("settings").items():
        if key.split(".")[-1] == "person" and name:
            found.add(str(name))
    named = sorted([(name.lower(), name) for name in found if LABEL_END not in name])
    return [name for _, name in named] + [person for person in listed if LABEL_END in person]


def enrolled(kind: str) -> "list[str]":
    """The names that a kind's model gives."""
    names = _names(kind) if kind in _KINDS_WITH_NAMES else {}
    called = [names["called"].get(person, person) for person in names.get("people", ())]
    return [name for name in called if name]


def next_label() -> str:
    """A label is never used twice, because its last owner might choose it out of habit."""
    number, taken = _listed()["labels"] + 1, [name.lower() for name in everyone()]
    while "new %d" % number in taken:
        number += 1
    return "New %d" % number


def add_newcomer(label: str) -> str:
    person = label + LABEL_END + hexlify(os.urandom(8)).decode()
    number = int(label.split()[-1])
    documents.write(_LISTED, {"people": _listed()["people"] + [person], "labels": number})
    return person


def do_people(wearers: Wearers, request: Fields) -> Fields:
    """Every name on the device, with its source records.

    If the reply has `next`, the host asks again with that as `from`.
    """
    people, start = calibrations.people(), request.get("from", 0)
    held = [
        {"person": person, "basis": point.get("basis", {}), "sbp": point["sbp"]}
        for person in people[start : start + _PAGE_SIZE]
        for point in calibrations.read(person)
    ]
    if start + _PAGE_SIZE < len(people):
        return {"held": held, "next": start + _PAGE_SIZE}
    for role, recent in ("after", wearers.current()), ("cuff", wearers.latest.get("cuff")):
        if recent and recent.person:
            held.append({"person": recent.person, "basis": {role: recent.uid}})
    named = {kind: _names(kind) for kind in _KINDS_WITH_NAMES}
    return {"held": held, "models": named, "listed": _listed()["people"]}


def do_list(wearers: Wearers, request: Fields) -> Fields:
    """Put a name on the button's list, or take it off."""
    listed, person = _listed(), request["person"]
    if (person in listed["people"]) != request["on"]:
        others = [other for other in listed["people"] if other != person]
        documents.write(
            _LISTED, dict(listed, people=others + [person] if request["on"] else others)
        )
    return {}


def do_void(wearers: Wearers, request: Fields) -> Fields:
    """Invalidate one entry that `do_people` listed under `held`."""
    person, basis = request["person"], request["basis"]
    stored = calibrations.read(person)
    valid = [point for point in stored if point.get("basis", {}) != basis]
    if len(valid) < len(stored):
        calibrations.write(person, valid)
    if wearers.session and basis == {"after": wearers.session.uid}:
        wearers.session = None
    if "cuff" in wearers.latest and basis == {"cuff": wearers.latest["cuff"].uid}:
        del wearers.latest["cuff"]
    return {}


def do_rename(wearers: Wearers, request: Fields) -> Fields:
    """Move all that is held to another name. Of two people's points, the newest are kept."""
    person, to = request["person"], request["to"]
    if person != to:
        calibrations.join(to, calibrations.read(person))
        calibrations.write(person, [])
    for recent in [wearers.session] + list(wearers.latest.values()):
        if recent and recent.person == person:
            recent.person = to
    return {}


def do_call(wearers: Wearers, request: Fields) -> Fields:
    """Have a model give another name for one of its people, or with null, no name."""
    names = _names(request["kind"])
    if names.get("people"):
        names["called"][request["person"]] = request["to"]
        documents.write(models.NAMES % request["kind"], names)
    return {}


def do_forget(wearers: Wearers, request: Fields) -> Fields:
    """Remove a person. The reply lists the models that may still hold their name."""
    name = request["person"].lower()
    for person in calibrations.people():
        if person.lower() == name:
            calibrations.write(person, [])
    for person in _listed()["people"]:
        if person.lower() == name:
            do_list(wearers, {"person": person, "on": False})
    documents.remove(SCRATCH)
    stale = [kind for kind in _KINDS_WITH_NAMES if _may_know(kind, name)]
    # Otherwise a new person with the same name would inherit this person's PPG model.
    personal = _names("ppg")
    for person in personal.get("people", ()):
        if (personal["called"].get(person) or person).lower() == name:
            do_call(wearers, {"kind": "ppg", "person": person, "to": None})
    wearers.session, wearers.answered, wearers.latest = None, None, {}
    return {"models": stale}


def _listed() -> Fields:
    return documents.read(_LISTED) or {"people": [], "labels": 0}


def _may_know(kind: str, name: str) -> bool:
    names = _names(kind)
    if not names:
        return True
    known = names["people"] + list(names["called"].values())
    return any(other and other.lower() == name for other in known)


def _names(kind: str) -> Fields:
    """A model's people, kept beside it to save loading it. Empty if it cannot be loaded."""
    if kind not in IDENTITY_KINDS and not models.label(kind).get("people"):
        return {"id": None, "people": [], "called": {}}  # this saves loading it, which is slow
    names = models.names(kind)
    if not names:
        try:
            model = models.load(kind)
        except Refusal:
            return {}
        people = list(getattr(model, "PEOPLE", ()))
        names = {"id": model and model.ID, "people": people, "called": {}}
        if people:
            documents.write(models.NAMES % kind, names)
    return names
