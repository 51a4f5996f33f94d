"""Wearers who were added by button. Their records are filed under nobody until they are named."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vitalband.records import LABEL_END

if TYPE_CHECKING:
    from vitalband_host.study.record import Record


@dataclass(frozen=True)
class Newcomer:
    label: str  # such as "New 1", which every device may have
    id: str

    @classmethod
    def of(cls, record: Record) -> Newcomer | None:
        said = record.said.get("newcomer")
        return cls(said["label"], said["id"]) if said else None

    @classmethod
    def from_key(cls, key: str) -> Newcomer | None:
        label, _, id_ = key.partition(LABEL_END)
        return cls(label, id_) if id_ else None

    @property
    def key(self) -> str:
        """What the device holds in place of a name."""
        return self.label + LABEL_END + self.id


def unnamed(records: Iterable[Record]) -> dict[Newcomer, list[Record]]:
    """Each one's records, less those that a user has given to someone else."""
    found: dict[Newcomer, list[Record]] = {}
    for record in records:
        newcomer = Newcomer.of(record)
        if newcomer and not record.origin.person and "person" not in record.corrections:
            found.setdefault(newcomer, []).append(record)
    return found
