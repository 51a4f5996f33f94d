"""The pairs that the device would hold at each reading, and its answer from them."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from vitalband import MAX_CALIBRATION_POINTS
from vitalband.inference.ppg import answer
from vitalband.refusals import Refusal
from vitalband.schema.ppg import CalibrationPoint
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.evaluation.regression import REFUSED, Pressure
from vitalband_trainer.evaluation.timeline import block, gap_s, may_precede, seconds, timelines
from vitalband_trainer.kinds.ppg.examples import Pulse

CUFF_EVERY_S = 300  # where an arterial line stands in for the cuff, and there are no blocks


class Estimate(NamedTuple):
    pressure: Pressure
    half_width: Pressure


def forward(readings: Sequence[Pulse]) -> list[Pulse]:
    """Each reading that has earlier cuff readings, with the newest of them as its history."""
    tested = []
    for line in timelines(readings):
        cuffs = cuff_readings(line)
        for now in line:
            if earlier := [then for then in cuffs if may_precede(then, now)]:
                tested.append(replace(now, history=tuple(earlier[-MAX_CALIBRATION_POINTS:])))
    return tested


def cuff_readings(line: Sequence[Pulse]) -> list[Pulse]:
    """The first clean reading of each block, or of each five minutes of an arterial line."""
    firsts: dict[object, Pulse] = {}
    for reading in usable(line):
        whole = "block" in reading.entry.extra or reading.entry.sbp is not None
        turn = (seconds(reading) - seconds(line[0])) // CUFF_EVERY_S
        firsts.setdefault(block(reading) if whole else turn, reading)
    return list(firsts.values())


def soon_after_one(readings: Sequence[Pulse]) -> list[Pulse]:
    """The five minutes after each first pair."""
    return [
        replace(now, history=(first,))
        for line in timelines(readings)
        for first in usable(line)[:1]
        for now in line
        if may_precede(first, now) and seconds(now) - seconds(first) <= CUFF_EVERY_S
    ]


def elsewhere_after_one(readings: Sequence[Pulse]) -> list[Pulse]:
    """Each person's other recordings, with their first clean one as the only pair.

    The same pressure twice is taken for one cuff reading, which would test nothing.
    """
    firsts: dict[str, Pulse] = {}
    for reading in usable(readings):
        firsts.setdefault(reading.person, reading)
    return [
        replace(now, history=(first,))
        for now in readings
        if (first := firsts.get(now.person))
        and may_precede(first, now)
        and now.entry.path != first.entry.path
        and now.target != first.target
    ]


def estimate_of(module: ModuleType, example: Pulse) -> Estimate:
    """By the firmware's code, with the example's history as the pairs."""
    pairs = [_pair(then, gap_s(then, example)) for then in example.history]
    try:
        result = answer(example.features, module, pairs, example.entry.person)
    except Refusal:
        return Estimate(REFUSED, REFUSED)
    values = np.array([result["sbp"], result["dbp"], result["sbp_high"], result["dbp_high"]], float)
    return Estimate(Pressure(*values[:2]), Pressure(*(values[2:] - values[:2]).round(1)))


def _pair(reading: Pulse, age_s: float | None) -> CalibrationPoint:
    sbp, dbp = reading.target
    age = None if age_s is None else round(age_s)
    return {"outline": reading.features["outline"], "sbp": sbp, "dbp": dbp, "age_s": age}
