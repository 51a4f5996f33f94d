"""Time stamps that a computer gave to samples as they arrived: in bursts, and always late."""

import numpy as np

from vitalband_trainer.recordings.timebase import gaps
from vitalband_trainer.recordings.types import Floats

_SILENCE_S = 0.25  # serial monitors and Bluetooth deliver several times as often
_CATCH_UP_S = 2.0


def evened(
    channels: dict[str, Floats], stamps: Floats, stated: float | None
) -> tuple[dict[str, Floats], Floats]:
    """The sender kept a steady pace: the stamps tell only its rate, and where samples were lost."""
    keep = np.isfinite(stamps)
    if keep.sum() < 3:
        return channels, stamps
    stamps = np.fmax.accumulate(stamps)
    # A sketch prints its loose-lead mark at a pace of its own, so the stamps must time a long run.
    missing = np.isnan(next(iter(channels.values())))
    for start, stop in np.flatnonzero(np.diff(np.r_[0, missing, 0])).reshape(-1, 2):
        if stamps[stop - 1] - stamps[start] > 2 * _SILENCE_S:
            keep[max(start, 1) : stop] = False
    channels, stamps = {name: values[keep] for name, values in channels.items()}, stamps[keep]
    steps = np.diff(stamps)
    if not steps.any():
        return channels, stamps
    silent = gaps.among(steps) & (steps > _SILENCE_S)
    starts = _losses(stamps, np.flatnonzero(silent), float(steps[~silent].mean())) + 1
    count = np.arange(len(stamps), dtype=np.float64)
    if not (step := _step(stamps, starts)) > 0:
        return channels, stamps
    if stated and abs(step * stated - 1) < 0.01:
        step = 1 / stated
    parts = np.split(stamps - count * step, starts)
    delays = np.repeat([np.median(part) for part in parts], [len(part) for part in parts])
    lost = np.round((delays - delays[0]) / step)
    return channels, (count + np.maximum.accumulate(lost)) * step


def _step(stamps: Floats, starts: gaps.Indices) -> float:
    """Least squares, repeated without the samples that a stall held up."""
    prompt = np.arange(len(stamps))
    for _ in range(3):
        centred = gaps.centred(prompt.astype(np.float64), np.searchsorted(prompt, starts))
        step = float(centred @ (stamps[prompt] - stamps[0]) / (centred @ centred))
        late = np.split(stamps - np.arange(len(stamps)) * step, starts)
        limits = [2 * np.median(part) - part.min() + step for part in late]
        prompt = np.flatnonzero(
            np.concatenate([p <= top for p, top in zip(late, limits, strict=True)])
        )
    return step


def _losses(stamps: Floats, silences: gaps.Indices, step: float) -> gaps.Indices:
    """The silences that no later burst makes up for."""
    late = stamps - np.arange(len(stamps)) * step
    ends = np.searchsorted(stamps, stamps[silences + 1] + _CATCH_UP_S)
    lasting = [
        late[at + 1 : end + 1].min() - late[at] > (stamps[at + 1] - stamps[at]) / 2
        for at, end in zip(silences, ends, strict=True)
    ]
    return np.compress(lasting, silences)
