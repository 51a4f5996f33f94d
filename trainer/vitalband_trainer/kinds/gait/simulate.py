"""Simulates the force under a walker's feet, and footswitches that such a force closes."""

from array import array
from typing import NamedTuple

import numpy as np

from vitalband.signals.gait.walk import LEFT, NAMES, RIGHT
from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.kinds.gait.signal import to_device
from vitalband_trainer.recordings.types import Floats, Recording

_RATE = 200.0
_LOADING_S = 0.08  # how long the force takes to rise, and to fall
_TURN_EVERY = 45  # strides

# Newtons at which the left and the right foot's switches close.
_EQUAL_FORCES = [(force, force) for force in (20, 50, 100, 200, 300)]
_UNEQUAL_FORCES = [(20, 100), (200, 50), (100, 300)]


def fractal_noise(count: int, alpha: float, random: np.random.Generator) -> Floats:
    """Noise of unit variance whose DFA exponent is `alpha`: 0.5 is white, 1 is 1/f."""
    spectrum = np.fft.rfft(random.normal(size=count))
    spectrum[1:] *= np.arange(1, len(spectrum)) ** (0.5 - alpha)
    spectrum[0] = 0
    noise = np.fft.irfft(spectrum, count)
    return np.asarray(noise / noise.std())


def simulate(person: Person, visit: int = 0, seconds: float = 175) -> Recording:
    """A walk up and down a corridor.

    A parkinsonian walk is more variable, less symmetric, and has a lower DFA exponent.
    """
    person_rng, visit_rng = person.random("gait"), person.random("gait", visit)
    has_pd = person.parkinsonian
    stride = person_rng.normal(1.14 if has_pd else 1.07, 0.05) * visit_rng.normal(1, 0.01)
    cv = person_rng.lognormal(np.log(0.036 if has_pd else 0.018), 0.12) * visit_rng.normal(1, 0.05)
    swing_cv = cv if has_pd else 0.7 * cv  # in addition to the variation of the stride
    alpha = 0.7 if has_pd else 0.9
    swing = person_rng.normal(0.35 if has_pd else 0.39, 0.006)
    max_asymmetry = 0.02 if has_pd else 0.004  # as a share of the stride
    asymmetry = person_rng.choice([-1, 1]) * person_rng.uniform(0.5, 1) * max_asymmetry

    count = int(seconds / stride * 1.1) + 4
    strides = stride * (1 + cv * fractal_noise(count, alpha, visit_rng))
    strides[_TURN_EVERY::_TURN_EVERY] *= 1.25
    left = 1 + np.cumsum(strides)
    right = left[:-1] + strides[1:] * visit_rng.normal(0.5 + asymmetry, cv / 2.5, count - 1)
    time = np.arange(round(seconds * _RATE)) / _RATE
    channels = {}
    for name, strikes, share in (
        ("left", left, swing - asymmetry),
        ("right", right, swing + asymmetry),
    ):
        swings = np.diff(strikes) * share * visit_rng.normal(1, swing_cv, len(strikes) - 1)
        lifts = strikes[1:] - swings
        corners = np.column_stack(
            [strikes[:-1], strikes[:-1] + _LOADING_S, lifts - _LOADING_S, lifts]
        )
        load = np.interp(time, corners.ravel(), np.tile([0, 1, 1, 0], len(lifts)))
        channels[name] = 700 * load + visit_rng.normal(0, 2, len(time))
    truth = {
        "label": "pd" if has_pd else "control",
        "stride_s": float(stride),
        "cv": float(100 * cv),
        "alpha": alpha,
        "swing": float(100 * swing),
    }
    return Recording(channels, _RATE, truth=truth)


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


SWITCH_SETTINGS = [
    Switches(*pair, heels_only)
    for heels_only in (False, True)
    for pair in _EQUAL_FORCES + _UNEQUAL_FORCES
]
