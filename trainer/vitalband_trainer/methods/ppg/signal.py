"""A pulse recording as the sensor's counts, and back."""

from array import array

import numpy as np

from vitalband import Refusal
from vitalband.signals.ppg import RATE, RATES, TYPECODE
from vitalband.signals.ppg.slope import FULL_SCALE, LOST
from vitalband_trainer.recordings.resample import resample
from vitalband_trainer.recordings.types import Floats, Recording

_LEVEL = 120_000  # counts under a fingertip
_SWING = 4000  # and of a strong pulse
_DARK = 10_000
_SLOWEST = 20  # Hz; the second derivative needs the band up to 8
_FROZEN_S = 0.5


def to_device(recording: Recording) -> "array[int]":
    """Any unit, scale and polarity. What already looks like the sensor's counts stays as it is."""
    pulse, rate = recording.channels["ppg"], recording.rate
    if rate < _SLOWEST:
        raise Refusal(f"{rate:g} Hz is too slow for the pulse's shape. Record at 50 Hz or more.")
    if len(pulse) < 2:
        raise Refusal("the recording is empty: check that it was saved whole")
    pulse = np.where(np.isfinite(pulse), pulse, np.nan)
    if not (RATES[0] <= 100 * rate <= RATES[1] and _are_counts(pulse)):
        pulse, rate = _as_counts(resample(_without_frozen(pulse, rate), rate, RATE)), RATE
    counts = np.nan_to_num(pulse.round().clip(1, FULL_SCALE), nan=LOST)
    return array(TYPECODE, [round(100 * rate), *counts.astype(int).tolist()])


def from_device(raw: "array[int]") -> Recording:
    counts = np.array(raw[1:], float)
    rate = raw[0] / 100 if len(raw) and raw[0] else RATE  # a capture may end before any sample
    return Recording({"ppg": np.where(counts == LOST, np.nan, counts)}, rate)


def _are_counts(pulse: Floats) -> bool:
    known = pulse[~np.isnan(pulse)]
    if not len(known):
        return True
    whole = known == known.round().clip(1, FULL_SCALE)
    return bool(whole.all() and np.median(known) > _DARK)


def _without_frozen(pulse: Floats, rate: float) -> Floats:
    """A monitor that has lost the finger repeats one value: that is a gap, not a level."""
    runs = np.cumsum(np.r_[True, np.diff(pulse) != 0])
    return np.where(np.bincount(runs)[runs] > _FROZEN_S * rate, np.nan, pulse)


def _as_counts(pulse: Floats) -> Floats:
    """Scaled by the usual swing within two seconds, which drift and glitches leave alone."""
    blocks = [block[~np.isnan(block)] for block in np.array_split(pulse, len(pulse) // 200 or 1)]
    swings = [np.ptp(block) for block in blocks if len(block)]
    if not swings or not np.median(swings):
        return np.full(len(pulse), np.nan)
    centred = pulse - np.nanmedian(pulse)
    widest = np.nanpercentile(np.abs(centred), 98)
    gain = min(_SWING / np.median(swings), _LEVEL / widest) if widest else 1.0
    return np.asarray(_LEVEL - gain * centred)
