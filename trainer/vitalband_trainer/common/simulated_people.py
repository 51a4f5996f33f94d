"""The simulated person that every simulator starts from."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Person:
    name: str
    seed: int
    sbp: float
    dbp: float
    heart_rate: float
    parkinsonian: bool = False

    def random(self, *purpose: str | int) -> np.random.Generator:
        """A stream that is always the same for this person and purpose."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])


def cohort(size: int, seed: int = 0) -> list[Person]:
    """People named sim-01, sim-02 and so on. Every third walks as with Parkinson's."""
    random = np.random.default_rng(seed)
    people = []
    for number in range(1, size + 1):
        dbp = float(np.clip(random.normal(78, 9), 55, 105))
        pulse_pressure = float(np.clip(random.normal(46, 8), 30, 70))
        heart_rate = float(np.clip(random.normal(71, 8), 52, 95))
        own_seed = int(random.integers(2**31))
        name = f"sim-{number:02}"
        people.append(
            Person(name, own_seed, dbp + pulse_pressure, dbp, heart_rate, number % 3 == 0)
        )
    return people
