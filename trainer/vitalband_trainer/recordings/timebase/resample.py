"""Changes a signal's sampling rate."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.types import Floats


def resample(x: ArrayLike, rate: float, new_rate: float) -> Floats:
    """Resamples with an anti-aliasing filter and no delay.

    Gaps (NaN) stay gaps, and a constant offset causes no ripple.
    """
    values = np.asarray(x, np.float64)
    if rate == new_rate:
        return values
    limits.check_samples(len(values) * new_rate / rate)
    count = math.ceil(len(values) * new_rate / rate - 1e-9)
    places = np.arange(count, dtype=np.float64) * (rate / new_rate)
    missing = np.isnan(values)
    if len(values) - missing.sum() < 2:
        return np.full(len(places), np.nan)
    if not missing.any():
        return _filtered(values, new_rate / rate, places)
    index = np.arange(len(values))
    bridged = np.interp(index, index[~missing], values[~missing])
    result = _filtered(bridged, new_rate / rate, places)
    result[np.interp(places, index, missing) > 0] = np.nan
    nearest = np.round(index[missing] * new_rate / rate).astype(int)
    result[nearest.clip(max=len(result) - 1)] = np.nan
    return result


def _filtered(values: Floats, ratio: float, places: Floats) -> Floats:
    from scipy.ndimage import map_coordinates
    from scipy.signal import resample_poly

    near = Fraction(ratio).limit_denominator(max(200, int(2 / ratio)))
    mean = values.mean()
    result: Floats = resample_poly(
        values - mean, near.numerator, near.denominator, window=("kaiser", 8.0), padtype="edge"
    )
    if len(result) != len(places) or abs(near / ratio - 1) > 1e-12:  # a spline corrects the rest
        result = map_coordinates(result, [places * float(near)], order=5, mode="nearest")
    return result + float(mean)
