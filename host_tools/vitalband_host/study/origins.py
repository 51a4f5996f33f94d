"""How each record came to be filed. Firmware 0.1.0 did not say, so there it is inferred."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

from vitalband.schema.record import Known, SourceRecords
from vitalband_host.study.record import Origin
from vitalband_trainer.common.names import Spellings

Said = dict[str, Any]

_MARKS = ("known", "questioned", "after", "basis", "earlier", "cleared")


@dataclass
class _History:
    """What one device's records have shown so far."""

    sitting: Said | None = None
    cuff: Said | None = None
    calibrations: dict[str | None, SourceRecords] = field(default_factory=dict)  # by firmware 0.1.0


class Origins:
    """Call it with each record, in the order pulled."""

    def __init__(self, spell: Spellings) -> None:
        self._spell = spell
        self._devices: dict[str, _History] = defaultdict(_History)

    def __call__(self, device: str, said: Said, marks: dict[str, Any]) -> Origin:
        """The study's `marks` override what the device said, and that overrides inference."""
        history, result = self._devices[device], said["result"]
        person = self._spell(said.get("person"))
        stated = {key: said[key] for key in _MARKS if key in said} | marks
        found = stated if "known" in stated else self._inferred(history, said) | stated
        if person and self._spell(result.get("person")) == person and "questioned" not in marks:
            found["questioned"] = False  # the two names have been merged since
        if result.get("calibrating") and "basis" not in said:
            inferred = SourceRecords(pulse=said["uid"], cuff=_cuff_behind(history, said))
            history.calibrations[person] = found.get("basis") or inferred
        if result.get("calibrated") and said["kind"] == "ppg":
            found.setdefault("basis", history.calibrations.get(person))
            migrated = history.calibrations.get(person, SourceRecords()).get(
                "pulse"
            )  # it has no basis
            found["earlier"] = list(filter(None, (u or migrated for u in found.get("earlier", ()))))
        if result.get("ok") and found["known"] != "carried":
            history.sitting = said if said.get("named") or "person" in result else history.sitting
        if result.get("ok") and said["kind"] == "cuff":
            history.cuff = said
        return Origin(person, **found)

    def _inferred(self, history: _History, said: Said) -> dict[str, Any]:
        recognised = self._spell(said["result"].get("person"))
        known: Known | None = None
        if said.get("person"):
            known = "named" if said.get("named") else "recognised" if recognised else "carried"
        contradicted = recognised not in (None, self._spell(said.get("person")))
        sitting = history.sitting if known == "carried" else None
        return {
            "known": known,
            "questioned": known == "named" and contradicted,
            "after": sitting["uid"] if sitting and sitting["person"] == said["person"] else None,
        }


def as_marks(origin: Origin) -> dict[str, Any]:
    """To store, before the records that it was inferred from are erased or left behind."""
    return {key: value for key, value in asdict(origin).items() if key in _MARKS}


def _cuff_behind(history: _History, pulse: Said) -> str | None:
    """A calibrating pulse repeats the pressure of its cuff reading."""
    cuff = history.cuff
    if cuff is None or cuff.get("person") != pulse.get("person"):
        return None
    same = all(cuff["result"].get(name) == pulse["result"].get(name) for name in ("sbp", "dbp"))
    return cuff["uid"] if same else None
