"""One measurement in a study: what the device said, and what a user said about it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from vitalband_trainer.errors import VitalbandError


@dataclass(frozen=True)
class Record:
    id: int
    device: str
    said: dict[str, Any]  # the device's record, as pulled
    corrections: dict[str, Any]  # any of person, sbp, dbp and label
    signal: Path | None

    @property
    def kind(self) -> str:
        return str(self.said["kind"])

    @property
    def result(self) -> dict[str, Any]:
        return dict(self.said["result"])

    @property
    def ok(self) -> bool:
        return bool(self.said["result"].get("ok"))

    @property
    def simulated(self) -> bool:
        return bool(self.said.get("simulated"))

    @property
    def time(self) -> datetime | None:
        """In UTC; None when the device's clock was unset."""
        if not self.said.get("time"):
            return None
        time = datetime.fromisoformat(self.said["time"])
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    @property
    def person(self) -> str | None:
        """Who it is filed under, which may be the device's guess."""
        return self.corrections.get("person", self.said.get("person")) or None

    @property
    def confirmed(self) -> bool:
        """Whether a user named the person, before the measurement or after."""
        named = "person" in self.corrections or bool(self.said.get("named"))
        return named and self.person is not None

    @property
    def reference(self) -> tuple[float, float] | None:
        """Systolic and diastolic pressure from another instrument."""
        given = self.corrections
        return (given["sbp"], given["dbp"]) if "sbp" in given else None

    @property
    def label(self) -> str | None:
        return self.corrections.get("label") or None


def corrected(record: Record, **changes: Any) -> dict[str, Any]:
    """The record's corrections with those of `changes` that are not None, checked."""
    merged = record.corrections | {k: v for k, v in changes.items() if v is not None}
    if ("sbp" in merged) != ("dbp" in merged):
        raise VitalbandError("A reference pressure needs both sbp and dbp.")
    if "sbp" in merged and record.kind not in ("cuff", "ppg"):
        raise VitalbandError(f"Record {record.id} is {record.kind}, which takes no pressure.")
    if "sbp" in merged and not 20 <= merged["dbp"] < merged["sbp"] <= 300:
        raise VitalbandError(
            f"{merged['sbp']:g}/{merged['dbp']:g} is no blood pressure. "
            "Give mmHg between 20 and 300, with sbp above dbp."
        )
    if merged.get("label"):
        merged["label"] = merged["label"].strip().lower()
        if record.kind == "gait" and merged["label"] not in ("pd", "control"):
            raise VitalbandError(f"A walk's label is pd or control, not {merged['label']!r}.")
    if not merged.get("person", "").isprintable():
        raise VitalbandError("A name cannot hold line breaks or control characters.")
    return merged
