"""Tremor: the readings of a piezo disc on the wrist, and their features."""

from vitalband.refusals import Refusal
from vitalband.types import Ints

RATE = 50
TYPECODE = "H"


def extract(raw: Ints) -> "list[int]":
    """The range of the samples, and the mean change from one to the next. Both fit 12 bits."""
    spread = max(raw) - min(raw) if len(raw) else 0
    if not spread:
        raise Refusal("tremor_flat_signal", "the signal is flat: strap the sensor on")
    travel = sum(abs(raw[i] - raw[i - 1]) for i in range(1, len(raw)))
    return [spread, travel // len(raw)]
