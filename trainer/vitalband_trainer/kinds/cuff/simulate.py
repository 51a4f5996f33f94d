"""A simulated artery under a deflating cuff. It tests the code, and says nothing of accuracy."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from vitalband_trainer.common.simulated_people import Person, cohort
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

_RATE = 100.0
_HOLD_S = 4.0  # at the highest pressure, as on the device
_STEP_S = 0.15  # how long each step of a stepped deflation takes
_PHASES = np.arange(64) / 64
_TRANSMURAL = np.arange(-300.0, 301.0, 2.0)  # arterial minus cuff pressure, in mmHg
# Each person's artery is drawn uniformly from these ranges.
_ARTERY_RANGES = {
    "rise": (0.10, 0.20),
    "reflection": (0.05, 0.35),
    "reflected_at": (0.30, 0.55),
    "runoff": (0.30, 0.70),
    "collapse": (0.08, 0.13),
    "stiffening": (0.035, 0.055),
    "size": (0.5, 1.4),
    "upstream": (0.1, 0.4),
}


@dataclass(frozen=True)
class _Artery:
    # The pulse wave. Times are shares of a beat.
    rise: float  # duration of the upstroke
    reflection: float  # height of the reflected wave
    reflected_at: float  # time of the reflected wave
    runoff: float  # time constant of the diastolic decay
    # The artery's volume.
    collapse: float  # per mmHg: how fast the lumen closes under the cuff
    stiffening: float  # per mmHg: how fast the wall stiffens as it stretches
    size: float  # the lumen at rest, in mmHg of cuff pressure
    upstream: float  # share of the pulse that reaches the cuff even above systolic pressure

    def wave(self) -> Floats:
        """One beat, from 0 at diastolic to 1 at systolic."""
        front = np.sin(np.pi / 2 * np.minimum(_PHASES / self.rise, 1)) ** 2
        wave = front * np.exp(-_PHASES / self.runoff) * (1 - _PHASES**3)
        wave += self.reflection * front * np.exp(-(((_PHASES - self.reflected_at) / 0.1) ** 2))
        return np.asarray(wave / wave.max())

    def lumen(self) -> Floats:
        """What the artery adds to the cuff's pressure at each transmural pressure."""
        closed = np.exp(self.collapse * np.minimum(_TRANSMURAL, 0))
        stretched = 1 - np.exp(-self.stiffening * np.maximum(_TRANSMURAL, 0))
        volume = closed + self.collapse / self.stiffening * stretched
        return np.asarray(self.size * (volume + self.upstream * _TRANSMURAL / 50))


def simulate(person: Person, visit: int = 0, step: float = 0.0) -> Recording:
    """One deflation near 3 mmHg/s, steady or in steps of `step` mmHg. Each visit is another day."""
    person_rng, visit_rng = person.random("cuff"), person.random("cuff", visit)
    shape = {
        name: person_rng.uniform(*span) * visit_rng.normal(1, 0.03)
        for name, span in _ARTERY_RANGES.items()
    }
    shape["size"] *= visit_rng.normal(1, 0.08)  # the cuff's fit differs from day to day
    artery = _Artery(**shape)
    shift = visit_rng.normal(0, 4)
    sbp, dbp = person.sbp + shift + visit_rng.normal(0, 3), person.dbp + shift
    heart_rate = person.heart_rate * visit_rng.normal(1, 0.04)

    top_mmhg, mmhg_per_s = sbp + visit_rng.uniform(20, 30), visit_rng.uniform(2.8, 3.2)
    time = np.arange(0, _HOLD_S + (top_mmhg - max(dbp - 25, 25)) / mmhg_per_s, 1 / _RATE)
    fallen = mmhg_per_s * np.maximum(time - _HOLD_S, 0)
    if step:
        steps, part = np.divmod(fallen, step)
        fallen = step * (steps + np.clip((part - step) / mmhg_per_s / _STEP_S + 1, 0, 1))
    cuff = top_mmhg - fallen - 0.15 * np.minimum(time, _HOLD_S)
    breath = np.sin(2 * np.pi * (visit_rng.uniform(0.2, 0.3) * time + visit_rng.random()))
    phase = np.cumsum(heart_rate / 60 * (1 + 0.03 * breath)) / _RATE + visit_rng.random()
    wave, lumen = artery.wave(), artery.lumen()
    arterial = dbp + 1.5 * breath + (sbp - dbp) * np.interp(phase, _PHASES, wave, period=1)
    at_diastole = np.interp(dbp - cuff, _TRANSMURAL, lumen)
    pulse = np.interp(arterial - cuff, _TRANSMURAL, lumen) - at_diastole
    truth = {
        "sbp": float(sbp),
        "dbp": float(dbp),
        "heart_rate": float(heart_rate),
        "wave": wave.round(4).tolist(),
        "lumen": lumen.round(4).tolist(),
    }
    return Recording(
        {"cuff": cuff + pulse + visit_rng.normal(0, 0.03, len(time))}, _RATE, truth=truth
    )


def with_raised_pressure(person: Person) -> Person:
    """The same person, with raised blood pressure and heart rate."""
    return replace(
        person, sbp=person.sbp + 35, dbp=person.dbp + 18, heart_rate=person.heart_rate * 1.1
    )


def add_movement(pressure: Floats, rate: float, at_s: float, random: np.random.Generator) -> Floats:
    """Adds a movement artefact centred on `at_s`: a shake or squeeze of 1–7 s and 0.7–8 mmHg."""
    from scipy.signal import butter, sosfiltfilt

    count = round(random.uniform(1, 7) * rate)
    burst = np.ones(count)
    if random.random() < 0.7:
        smooth = butter(2, random.uniform(0.8, 4), fs=rate, output="sos")
        burst = sosfiltfilt(smooth, random.normal(size=3 * count))[count : 2 * count]
    burst *= np.exp(random.uniform(np.log(0.7), np.log(8))) / np.abs(burst).max()
    offsets = np.arange(len(pressure)) - at_s * rate + count / 2
    return pressure + np.interp(offsets, np.arange(count), burst * np.sqrt(np.hanning(count)))


def dataset(people: list[Person] | None = None, visits: range = range(5)) -> Dataset:
    """A simulated data set, by default the size of Shin's cohort: 85 people × 5 visits.

    Each recording is generated when it is read.
    """
    entries = [
        Entry(Path(f"{p.name}-{visit}"), p.name, str(visit), extra=asdict(p), read=_read)
        for p in people or cohort(85)
        for visit in visits
    ]
    return Dataset("simulated cohort", entries, simulated=True)


def _read(entry: Entry) -> Recording:
    return simulate(Person(**entry.extra), int(entry.visit or 0))
