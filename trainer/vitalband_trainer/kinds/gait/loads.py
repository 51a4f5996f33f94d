"""From a foot's channels, in any unit and polarity, to its load: 0 in swing and 1 in stance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vitalband.signals.gait.walk import NAMES
from vitalband_trainer.recordings.channels.feet import PARTS
from vitalband_trainer.recordings.types import Floats, Recording

_BLOCK_S = 4.0  # holds a whole stride of the slowest walker
_WALKING_RANGE = 0.3  # of the larger ranges; a block with less is standing or sitting
_MIN_BLOCKS = 8  # of walking, in a recording that is mostly rest

# Evidence of polarity, in units of log2 of the flatness ratio. Set on gaitpdb and gaitpdb-heel-toe.
_SOLE_DUTY_WEIGHT = 10
_HEEL_DUTY_WEIGHT = 100
_HEEL_DUTY_DOUBT = 0.09  # a soft heel switch is closed for up to about 59% of a stride
_TIMING_WEIGHT = 3
_PART_PRIOR = 0.75  # in doubt, high means loaded
_CLEAR = {"sole": 1, "heel": 4, "toe": 4}  # with less, a channel follows the others
_FLAT = 0.005  # a level that varies less is as flat as a switch's


class Load(NamedTuple):
    samples: Floats
    part: str  # "heel" or "toe" if nothing else of the foot was sensed, or else "sole"


def loads(recording: Recording) -> dict[int, Load]:
    """Each live foot's load, by its bit in the log.

    A channel whose own polarity is unclear follows the sum of all the evidence.
    """
    live = {
        (foot, part): load
        for foot, side in NAMES.items()
        for part, force in _sensors(recording, side).items()
        if (load := _scaled(force, recording.rate)) is not None
    }
    own = {key: _polarity(load, recording.rate, key[1]) for key, load in live.items()}
    parts: dict[int, dict[str, Floats]] = {}
    for (foot, part), load in live.items():
        evidence = own[foot, part] if abs(own[foot, part]) > _CLEAR[part] else sum(own.values())
        parts.setdefault(foot, {})[part] = load if evidence >= 0 else 1 - load
    return {foot: _joined(found) for foot, found in parts.items()}


def _sensors(recording: Recording, side: str) -> dict[str, Floats]:
    channels = recording.channels
    parts = {part: channels[name] for part in PARTS if (name := f"{side}_{part}") in channels}
    return parts or ({"sole": channels[side]} if side in channels else {})


def _joined(parts: dict[str, Floats]) -> Load:
    """A foot is down while its heel or its toe is."""
    if len(parts) == len(PARTS):
        return Load(np.minimum(parts["heel"] + parts["toe"], 1), "sole")
    ((part, samples),) = parts.items()
    return Load(samples, part)


def _polarity(load: Floats, rate: float, part: str) -> float:
    """Positive if high means loaded.

    Any sensor is flatter in swing. A sole is loaded for more than half of a stride, and a heel
    mostly for less. A heel lands more regularly than it lifts, and a toe the reverse.
    """
    blocks = _blocks(load, rate)
    load = blocks[np.ptp(blocks, axis=1) > 0.5].ravel()  # standing says nothing
    high = load > 0.5
    if high.all() or not high.any():
        return 0.0
    stance, swing = (np.median(abs(x - np.median(x))) + _FLAT for x in (load[high], load[~high]))
    flatness, duty = np.log2(stance / swing), _duty(high) - 0.5
    if part == "sole":
        return float(flatness + _SOLE_DUTY_WEIGHT * duty)
    edges = np.diff(high.astype(np.int8))
    timing = _TIMING_WEIGHT * np.log2(_irregularity(edges < 0) / _irregularity(edges > 0))
    if part == "toe":
        return float(_PART_PRIOR + flatness - timing)
    beyond_doubt = duty - np.clip(duty, -_HEEL_DUTY_DOUBT, _HEEL_DUTY_DOUBT)
    return float(_PART_PRIOR + flatness + timing - _HEEL_DUTY_WEIGHT * beyond_doubt)


def _duty(high: NDArray[np.bool_]) -> float:
    """The duty cycle of the usual stride, which neither dropouts nor bounce move."""
    starts = np.r_[0, np.flatnonzero(np.diff(high)) + 1]
    lengths = np.diff(starts, append=len(high))
    run_lengths = np.repeat(lengths, lengths)  # each sample's
    on, off = np.median(run_lengths[high]), np.median(run_lengths[~high])
    return float(on / (on + off))


def _irregularity(edges: NDArray[np.bool_]) -> float:
    """The usual change, in samples, from one interval between edges to the next."""
    changes = np.sort(abs(np.diff(np.flatnonzero(edges), 2)))
    usual = changes[: len(changes) * 3 // 4]  # without the turns
    return 0.5 + (float(usual.mean()) if len(usual) else 0)


def _blocks(x: Floats, rate: float) -> Floats:
    size = round(_BLOCK_S * rate)
    return x[: len(x) // size * size].reshape(-1, size)


def _scaled(force: Floats, rate: float) -> Floats | None:
    """0 to 1 between the low and high levels of the strides nearby. None for a dead sensor."""
    at = np.arange(len(force))
    known = np.isfinite(force)
    size = round(_BLOCK_S * rate)
    if known.sum() < size:
        return None
    values = force[known]
    least, most = values.min(), values.max()
    force = np.interp(at, at[known], values)
    if least < most and ((values == least) | (values == most)).all():  # a switch
        return np.asarray((force - least) / (most - least))
    levels = np.percentile(_blocks(force, rate), [10, 90], axis=1)
    ranges = levels[1] - levels[0]
    large = max(np.percentile(ranges, 90), np.sort(ranges)[-_MIN_BLOCKS:][0])
    walking = np.flatnonzero(ranges > _WALKING_RANGE * large)
    if not len(walking):
        return None
    padded = np.pad(levels[:, walking], ((0, 0), (2, 2)), mode="reflect")
    steady = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5, axis=1), axis=2)
    low, high = (np.interp(at, (walking + 0.5) * size, level) for level in steady)
    return np.asarray((force - low) / (high - low))
