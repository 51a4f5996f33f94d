"""Simulates footswitches of any stiffness, from the measured force under heel and toe."""

from array import array
from typing import NamedTuple

from vitalband.signals.gait.walk import LEFT, NAMES, RIGHT
from vitalband_trainer.kinds.gait.signal import to_device
from vitalband_trainer.recordings.types import Recording


class Switches(NamedTuple):
    """A pair of insoles: the force in newtons at which each foot's switches close."""

    left_n: int
    right_n: int
    heels_only: bool

    def __str__(self) -> str:
        equal = self.left_n == self.right_n
        forces = f"{self.left_n} N" if equal else f"{self.left_n} N left, {self.right_n} N right"
        return f"{'Heels only' if self.heels_only else 'Heel and toe'}, {forces}"

    def log(self, newtons: Recording) -> "array[int]":
        """What the device would have logged of this walk, with these switches."""
        parts = ("heel",) if self.heels_only else ("heel", "toe")
        feet = {}
        for side, threshold in zip(NAMES.values(), (self.left_n, self.right_n), strict=True):
            closed = sum(newtons.channels[f"{side}_{part}"] > threshold for part in parts)
            feet[side] = 1.0 * (closed > 0)
        partial = {"partial_soles": LEFT | RIGHT if self.heels_only else 0}
        return to_device(Recording(feet, newtons.rate, truth=partial))  # type: ignore[arg-type]


_EQUAL_FORCES = [(force, force) for force in (20, 50, 100, 200, 300)]
_UNEQUAL_FORCES = [(20, 100), (200, 50), (100, 300)]
SETTINGS = [
    Switches(*pair, heels_only)
    for heels_only in (False, True)
    for pair in _EQUAL_FORCES + _UNEQUAL_FORCES
]
