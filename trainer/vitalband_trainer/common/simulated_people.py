"""The simulated person that every simulator starts from."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Person:
    name: str
    seed: int
    sbp: float  # mmHg
    dbp: float
    heart_rate: float  # beats a minute
    parkinsonian: bool = False

    def random(self, *purpose: str | int) -> np.random.Generator:
        """A random generator that is always the same for this person and purpose."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])


def cohort(size: int, seed: int = 0) -> list[Person]:
    """People named sim-01, sim-02 and so on. Every third has a parkinsonian gait."""
    random = np.random.default_rng(seed)
    people = []
    for number in range(1, size + 1):
        dbp = float(np.clip(random.normal(78, 9), 55, 105))
        pulse_pressure = float(np.clip(random.normal(46, 8), 30, 70))
        heart_rate = float(np.clip(random.normal(71, 8), 52, 95))
        person_seed = int(random.integers(2**31))
        name = f"sim-{number:02}"
        sbp, parkinsonian = dbp + pulse_pressure, number % 3 == 0
        people.append(Person(name, person_seed, sbp, dbp, heart_rate, parkinsonian))
    return people
