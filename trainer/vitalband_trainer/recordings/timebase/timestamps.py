"""From time stamps, rounded, uneven or with gaps, to evenly sampled channels."""

import numpy as np

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.timebase import gaps
from vitalband_trainer.recordings.types import Floats, Recording, Skip

_CLOCK_BITS = (16, 24, 30, 32)  # MicroPython's ticks have 30, and Arduino's micros() 32
_BUFFER_STEPS = 32  # a MAX30102's queue


def overruled(given: float | None, own: float) -> list[str]:
    if given is None or abs(given / own - 1) < 0.01:
        return []
    return [f"The file's own rate, {own:g} Hz, was used in place of {given:g} Hz."]


def from_stamps(
    channels: dict[str, Floats],
    stamps: Floats,
    unit: float | None,
    rate: float | None,
    notes: list[str],
) -> Recording:
    """`unit` is the stamps' in seconds, where the file says; `rate` serves where it does not."""
    known = np.isfinite(stamps)
    if known.sum() < 2 or np.nanmin(stamps) == np.nanmax(stamps):
        if rate is None:
            raise VitalbandError("its time column never advances. Mend it, or give --rate.")
        return gaps.at_rate(
            channels, rate, [*notes, "The time column never advances and was ignored."]
        )
    if not known.all():
        notes = [*notes, f"Rows left out for want of a time: {np.sum(~known)}."]
        stamps, channels = stamps[known], {name: v[known] for name, v in channels.items()}
    if np.all(stamps[1:] <= stamps[:-1]):  # newest first
        stamps, channels = stamps[::-1], {name: v[::-1] for name, v in channels.items()}
    stamps = _unwrapped(stamps)
    _check_order(stamps)
    step, uneven = float(stamps[-1] - stamps[0]) / (len(stamps) - 1), False
    skips: tuple[Skip, ...] = ()
    if np.ptp(np.diff(stamps)) > 1e-6 * step:  # most files need none of this, or its memory
        noise = 4 * float(np.spacing(np.abs(stamps).max()))
        stamps = _caught_up(stamps - stamps[0])
        rough = unit or _guess_unit(gaps.usual_step(stamps), rate)
        stamps, sittings, skips = gaps.shortened(stamps, rough)
        channels, step, uneven = _even_out(channels, stamps, sittings, noise)
    if unit is None:
        unit = _guess_unit(step, rate)
        if unit != 1 and rate is None:
            notes = [*notes, f"The time column has no unit; a step was taken as {step * unit:g} s."]
    own = float(f"{1 / (step * unit):.6g}")
    if abs(own - round(own)) * len(stamps) < own / 2:  # the same to half a sample at the far end
        own = round(own) or own
    if uneven:
        notes = [*notes, f"The time steps are uneven; the signal was interpolated to {own:g} Hz."]
    return gaps.at_rate(channels, own, notes, skips)


def _unwrapped(stamps: Floats) -> Floats:
    """A microcontroller's clock starts again from zero when its bits run out."""
    if stamps.min() < 0 or not (falls := np.flatnonzero(stamps[1:] < stamps[:-1])).size:
        return stamps
    step = np.median(np.diff(stamps))
    for bits in _CLOCK_BITS:
        across = stamps[falls + 1] + 2**bits - stamps[falls]
        if np.all((across > 0) & (across < 3 * step)):
            return np.unwrap(stamps, period=2**bits)
    return stamps


def _check_order(stamps: Floats) -> None:
    back = np.flatnonzero(np.diff(stamps) < 0)
    if len(back):
        at = back[0]
        raise VitalbandError(
            f"time runs backwards at sample {at + 2}, from {stamps[at]:.12g} to "
            f"{stamps[at + 1]:.12g}. Sort the rows, or split the file there."
        )


def _guess_unit(step: float, rate: float | None) -> float:
    if rate is not None:
        limits.check_rate(rate)
        return 1 / (rate * step)
    if abs(step - 1) < 1e-6:
        raise VitalbandError(
            "its time column counts 1, 2, 3: milliseconds or samples? "
            "Name it time_ms, or give --rate."
        )
    if step < 1e-5:  # a spreadsheet's dates, which count days
        return 86_400
    # Our signals come at 10 Hz to 10 kHz, and only one unit puts a step in that range.
    return next((unit for unit in (1, 1e-3, 1e-6) if step * unit <= 0.1), 1e-9)


def _caught_up(stamps: Floats) -> Floats:
    """A logger that stalls, then empties its buffer, stamps those samples late but loses none."""
    steps = np.diff(stamps)
    step = np.median(steps)
    if np.mean(np.abs(steps - step) < 0.15 * step) < 0.5:
        return stamps
    if steps.min() > 0.25 * step or steps.max() < 1.75 * step:
        return stamps
    # No sample was taken later than a short step before the next one.
    ramp = np.arange(len(stamps)) * 0.9 * step
    taken: Floats = np.minimum.accumulate((stamps - ramp)[::-1])[::-1] + ramp
    return taken - taken[0] if np.max(stamps - taken) < _BUFFER_STEPS * step else stamps


def _even_out(
    channels: dict[str, Floats], stamps: Floats, sittings: gaps.Indices, noise: float
) -> tuple[dict[str, Floats], float, bool]:
    """The channels on an even grid, its step, and whether that took interpolation."""
    steps = np.diff(stamps)
    gap = gaps.among(steps)
    step = float(steps[~gap].mean())
    limits.check_samples(stamps[-1] / step)
    places = np.r_[0, np.cumsum(np.where(gap, np.round(steps / step), 1))]

    # Least squares, with one rate for all sittings and a start of its own for each.
    centred = gaps.centred(places, sittings)
    slope = float(centred @ stamps / (centred @ centred))
    error = np.abs(gaps.centred(stamps, sittings) - slope * centred).max()
    skips = steps.min() > 0 and steps[~gap].max() > 1.75 * step
    rounding = _resolution(np.delete(steps, sittings - 1)[-999:], noise)
    if not skips and error <= max(0.6 * rounding, 0.05 * step):
        placed = {name: np.full(int(places[-1]) + 1, np.nan) for name in channels}
        for name, values in channels.items():
            placed[name][places.astype(np.intp)] = values
        return placed, slope, False

    if steps.min() == 0:  # samples that arrived together are spread up to the next stamp
        firsts = np.flatnonzero(np.r_[True, (steps > 0)] | np.r_[gap, True])
        stamps = np.interp(np.arange(len(stamps)), firsts, stamps[firsts])
    elif np.mean(np.abs(steps - np.median(steps)) < 0.01 * step) > 0.5:
        step = float(np.median(steps))  # a steady clock that skips now and then
    grid = np.arange(int(stamps[-1] / step + 1.001)) * step
    before = np.searchsorted(stamps, grid - step / 2).clip(1, len(steps)) - 1
    inside = gap[before] & (grid < stamps[before + 1] - step / 2) & (grid > stamps[before])
    even = {n: np.where(inside, np.nan, np.interp(grid, stamps, v)) for n, v in channels.items()}
    return even, step, True


def _resolution(steps: Floats, noise: float) -> float:
    """The power of ten to which the stamps were rounded."""
    for power in range(3, -10, -1):
        quantum = 10.0**power
        whole = np.abs(steps - np.round(steps / quantum) * quantum) <= noise + quantum * 1e-4
        if quantum <= steps.max() * 1.001 and whole.all():
            return quantum
    return 0.0
