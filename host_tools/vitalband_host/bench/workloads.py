"""The shipped models, the largest recognisers, and simulated people to run them on."""

from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np

from vitalband import MAX_CALIBRATION_POINTS
from vitalband_host.flashing.build import Files, document
from vitalband_host.virtual.device import simulated
from vitalband_trainer.common.simulated_people import Person, cohort
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.model import Model, pretrained
from vitalband_trainer.recordings.types import Dataset, Entry, Recording
from vitalband_trainer.training import train

PEOPLE = 90
SECONDS = {"ecg": 20, "ppg": 15, "gait": 370}  # a cuff cycle has no set length

_VISITS = 3  # each gives a template, and a model keeps at most three a person
_COHORT = {person.name: person for person in cohort(PEOPLE)}


def model_for(kind: str) -> Model:
    return pretrained(kind) or train(kind_named(kind), _dataset(kind, _VISITS), "best")


def wearer() -> Person:
    return next(iter(_COHORT.values()))


def calibration_file() -> Files:
    """As many calibration points as the device keeps, which is the PPG's slowest case."""
    ppg, person = kind_named("ppg"), wearer()
    pulses = (
        simulated("ppg", person, _VISITS + 1 + visit) for visit in range(MAX_CALIBRATION_POINTS)
    )
    pressure = {"sbp": round(person.sbp), "dbp": round(person.dbp), "time": None}
    points = [{"outline": ppg.extract(ppg.to_device(p))["outline"], **pressure} for p in pulses]
    name = sha256(person.name.encode()).hexdigest()[:16]
    return {f"pairs/{name}": document({"person": person.name, "version": 1, "pairs": points})}


def capture(kind: str, times: int = 1) -> Recording:
    """A new visit of an enrolled person, lasting so many times the usual."""
    usual = simulated(kind, wearer(), _VISITS)
    if kind == "cuff":
        return _slower_deflation(usual, times)
    usual_s = SECONDS.get(kind) or len(next(iter(usual.channels.values()))) / usual.rate
    count = round(times * usual_s * usual.rate)
    return replace(usual, channels={n: np.resize(x, count) for n, x in usual.channels.items()})


def _slower_deflation(usual: Recording, times: int) -> Recording:
    """Each beat is repeated while the cuff falls as far as it did during one."""
    pressure = usual.channels["cuff"]
    at = np.arange(len(pressure))
    line = np.polynomial.Polynomial.fit(at, pressure, 1)
    pulse = pressure - line(at)
    period = round(60 * usual.rate / usual.truth["heart_rate"])
    feet = [0]
    while (start := feet[-1] + 3 * period // 4) + period < len(pulse):
        feet.append(start + int(pulse[start : start + period // 2].argmin()))
    slow = np.concatenate([np.tile(beat, times) for beat in np.split(pulse, feet[1:])])
    return replace(usual, channels={"cuff": slow + line(np.arange(len(slow)) / times)})


def _dataset(kind: str, visits: int) -> Dataset:
    entries = [
        Entry(Path(f"{name}-{visit}"), name, str(visit), p.sbp, p.dbp, read=partial(_read, kind))
        for name, p in _COHORT.items()
        for visit in range(visits)
    ]
    return Dataset("simulated people", entries, simulated=True)


def _read(kind: str, entry: Entry) -> Recording:
    return simulated(kind, _COHORT[str(entry.person)], int(str(entry.visit)))
