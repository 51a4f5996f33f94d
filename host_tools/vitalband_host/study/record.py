"""One measurement in a study: what the device said, and what a user said about it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from vitalband.schema.record import Known, Logged, SourceRecords
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.names import printable

_LONGEST_NOTE = 500


@dataclass(frozen=True)
class Origin:
    """How the record came to be filed, before any correction."""

    person: str | None
    known: Known | None
    questioned: bool = False  # the name given contradicts the signal
    after: str | None = None
    basis: SourceRecords | None = None  # of the newest pair that it used
    earlier: Sequence[str] = ()  # the pulse records of the older pairs
    cleared: bool = False  # the calibration that it made is to leave the device


@dataclass(frozen=True)
class Record:
    id: int
    device: str
    said: Logged  # the device's record, as pulled
    corrections: dict[str, Any]  # any of person, sbp, dbp, label, excluded and note
    signal: Path | None
    origin: Origin
    person: str | None  # who it is filed under, which may be the device's guess
    result: dict[str, Any]  # the device's answer, less what a correction has voided

    @property
    def uid(self) -> str:
        return self.said["uid"]

    @property
    def kind(self) -> str:
        return self.said["kind"]

    @property
    def ok(self) -> bool:
        return bool(self.said["result"].get("ok"))

    @property
    def simulated(self) -> bool:
        return bool(self.said.get("simulated"))

    @property
    def time(self) -> datetime | None:
        """In UTC; None when the device's clock was unset."""
        if not (text := self.said.get("time")):
            return None
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    @property
    def known(self) -> Known | None:
        """How its person is known."""
        if self.person is None:
            return None
        return "named" if "person" in self.corrections else self.origin.known

    @property
    def questioned(self) -> bool:
        return self.origin.questioned and "person" not in self.corrections

    @property
    def confirmed(self) -> bool:
        """Whether a user named the person, and no doubt about that is left open."""
        return self.known == "named" and not self.questioned

    @property
    def pending(self) -> bool:
        """Whether it awaits a user's word on whose it is."""
        sure = self.known == "recognised" and self.result.get("sure")
        settled = self.confirmed or sure or self.excluded or "person" in self.corrections
        return self.ok and not settled

    @property
    def counts(self) -> bool:
        """Whether it belongs in its person's means and trends."""
        guessed = self.kind == "cuff" and self.known == "carried"
        return self.ok and bool(self.person) and not (guessed or self.questioned or self.excluded)

    @property
    def excluded(self) -> bool:
        return bool(self.corrections.get("excluded"))

    @property
    def note(self) -> str | None:
        return self.corrections.get("note") or None

    @property
    def reference(self) -> tuple[float, float] | None:
        """Systolic and diastolic pressure from another instrument."""
        if "sbp" in self.corrections:
            return self.corrections["sbp"], self.corrections["dbp"]
        typed = self.said.get("reference")
        return (typed[0], typed[1]) if typed else None

    @property
    def label(self) -> str | None:
        return self.corrections.get("label") or None


def in_order_of_time(records: Iterable[Record]) -> list[Record]:
    """Those without a time come last."""
    return sorted(records, key=lambda r: (r.time or datetime.max.replace(tzinfo=UTC), r.id))


def corrected(record: Record, **changes: Any) -> dict[str, Any]:
    """The record's corrections with those of `changes` that are not None, checked."""
    merged = record.corrections | {k: v for k, v in changes.items() if v is not None}
    if changes.get("label"):
        merged["label"] = changes["label"].strip().lower()
    # The release let any kind take a label, and such a label must not block other corrections.
    check_corrections(
        record.kind, merged | {"label": changes.get("label") and merged["label"]}, record.id
    )
    return merged


def check_corrections(kind: str, given: dict[str, Any], which: object) -> None:
    if ("sbp" in given) != ("dbp" in given):
        raise VitalbandError("A reference pressure needs both sbp and dbp.")
    if "sbp" in given and kind not in ("cuff", "ppg"):
        raise VitalbandError(f"Record {which} is {kind}, which takes no pressure.")
    if "sbp" in given and not 20 <= given["dbp"] < given["sbp"] <= 300:
        raise VitalbandError(
            f"{given['sbp']:g}/{given['dbp']:g} is no blood pressure. "
            "Give mmHg between 20 and 300, with sbp above dbp."
        )
    if given.get("label") and kind != "gait":
        raise VitalbandError(f"Record {which} is {kind}. Only a walk takes a label: use --note.")
    if given.get("label") and given["label"] not in ("pd", "control"):
        raise VitalbandError(f"A walk's label is pd or control, not {given['label']!r}.")
    if not printable(given.get("person", "")):
        raise VitalbandError("A name cannot hold control characters.")
    if not printable(note := given.get("note", "")) or len(note) > _LONGEST_NOTE:
        raise VitalbandError(f"A note is one line of up to {_LONGEST_NOTE} characters.")
