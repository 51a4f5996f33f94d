"""A data set's recordings with the firmware's features for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.inference.cuff import FEATURES
from vitalband_trainer.features import extract_all
from vitalband_trainer.methods.identity import Sample
from vitalband_trainer.recordings.types import Dataset, Entry


@dataclass(frozen=True)
class Reading:
    entry: Entry
    features: dict[str, Any] | None
    refusal: str = ""

    @property
    def reference(self) -> tuple[float, float] | None:
        sbp, dbp = self.entry.sbp, self.entry.dbp
        return None if sbp is None or dbp is None else (sbp, dbp)


def read(dataset: Dataset) -> list[Reading]:
    return [
        Reading(entry, None, found.args[0]) if isinstance(found, Refusal) else Reading(entry, found)
        for entry, found in zip(dataset.entries, extract_all(dataset), strict=True)
    ]


def samples(readings: list[Reading], method: str) -> list[Sample]:
    """Those that name their person, as the method sees them."""
    return [
        Sample(
            person,
            str(reading.entry.path),
            np.array([reading.features[FEATURES[method]]] if reading.features else [], np.int64),
            reading.entry.visit,
        )
        for reading in readings
        if (person := reading.entry.person)
    ]


def notes(dataset: Dataset, readings: list[Reading]) -> list[str]:
    found = [f"{r.entry.path.name} was refused: {r.refusal}" for r in readings if not r.features]
    if dataset.simulated:
        found.append("Simulated people: these figures say nothing of accuracy.")
    return found
