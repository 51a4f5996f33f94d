"""The features of a cuff measurement, and its result. Keys are stored: never rename one."""

from typing import NotRequired, TypedDict

from vitalband.schema.identity import Identity


class CuffFeatures(TypedDict):
    sbp: int  # systolic pressure in tenths of a mmHg
    dbp: int  # diastolic, likewise
    map: int  # mean arterial pressure, likewise
    beats: int  # those where the envelope is above half of its peak
    pulse_rate: int  # tenths of a beat a minute
    irregular: bool  # the intervals between those beats are uneven
    movement: bool  # a beat was far above the envelope, but the reading is still valid
    stepwise: bool  # the cuff deflated in steps

    # The inputs that identify the wearer. Each is present only if `extract` was asked for it.
    sections: NotRequired[list[int]]  # the paper's method: see signals/cuff/sections.py
    traits: NotRequired[list[int]]  # the best method: the shapes of the beats and the envelope


class CuffResult(Identity):
    sbp: int  # mmHg, like dbp and map
    dbp: int
    map: int
    category: str  # "normal", "prehypertensive" or "hypertensive"
    calibrated: bool  # the model holds this hardware's offsets from a reference monitor
    heart_rate: float  # beats a minute
    beats: int
    irregular: bool
    movement: bool
