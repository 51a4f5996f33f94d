"""A lead-I ECG as a sum of Gaussian waves, with breathing, drift, hum and muscle noise."""

import numpy as np

from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.recordings.types import Floats, Recording

_RATE = 250

# A wave a row: (mean, SD between people) of its height in mV, its time from R and its width in s.
_WAVES = np.array(
    [
        [(0.09, 0.035), (-0.155, 0.018), (0.021, 0.004)],  # P
        [(0.00, 0.020), (-0.120, 0.020), (0.015, 0.003)],  # its second hump
        [(-0.07, 0.060), (-0.026, 0.004), (0.007, 0.0015)],  # Q
        [(0.80, 0.220), (0.000, 0.000), (0.010, 0.002)],  # R
        [(0.00, 0.070), (0.005, 0.015), (0.007, 0.0015)],  # a slur on it
        [(-0.20, 0.150), (0.026, 0.005), (0.010, 0.0025)],  # S
        [(0.00, 0.030), (0.055, 0.010), (0.015, 0.004)],  # J point
        [(0.06, 0.040), (0.185, 0.020), (0.055, 0.010)],  # the slow rise of T
        [(0.22, 0.090), (0.250, 0.018), (0.036, 0.006)],  # T
    ]
)
_REPOLARISATION = slice(7, None)
_DAY_TO_DAY = 0.12  # of the spread between people


def simulate(
    person: Person, visit: int = 0, seconds: float = 20, beats: Floats | None = None
) -> Recording:
    """The same heart at every visit, a little changed by the day. `beats` are R times to use."""
    random = person.random("ecg", visit)
    own = person.random("heart").normal(size=_WAVES.shape[:2]).clip(-2.2, 2.2)
    today = own + _DAY_TO_DAY * random.normal(size=own.shape)
    height, centre, width = (_WAVES[..., 0] + _WAVES[..., 1] * today).T

    time = np.arange(round(seconds * _RATE)) / _RATE
    period = 60 / (person.heart_rate + random.normal(0, 3))
    breath = 2 * np.pi * random.uniform(0.2, 0.3)
    if beats is None:
        beats = _beat_times(random, period, breath, seconds)
    else:
        period = float(np.diff(beats).mean())
    stretch = (period / 0.8) ** random.uniform(0.25, 0.5)
    centre[_REPOLARISATION] *= stretch
    width[_REPOLARISATION] *= stretch

    ecg = _interference(random, time, breath)
    for beat in beats:
        near = slice(*np.searchsorted(time, [beat - 0.4, beat + 0.7]))
        waves = np.exp(-0.5 * ((time[near, None] - beat - centre) / width) ** 2)
        ecg[near] += waves @ (height * random.normal(1, 0.03, len(height)))
    truth = {"person": person.name, "heart_rate": 60 / period, "beats_s": beats.round(3).tolist()}
    return Recording({"ecg": ecg}, _RATE, truth=truth)


def _beat_times(random: np.random.Generator, period: float, breath: float, end: float) -> Floats:
    even = np.arange(random.uniform(0.3, 0.8), end - 0.2, period)
    return even + 0.02 * np.sin(breath * even) + random.normal(0, 0.006, len(even))


def _interference(random: np.random.Generator, time: Floats, breath: float) -> Floats:
    from scipy.signal import butter, lfilter

    drift = 0.08 * np.sin(breath * time) + 0.1 * np.sin(0.3 * time + random.uniform(0, 6))
    hum = random.uniform(0, 0.05) * np.sin(2 * np.pi * random.choice([50, 60]) * time)
    white = random.normal(size=(2, len(time)))
    motion = 0.08 * lfilter(*butter(1, 2, fs=_RATE), white[0])
    return np.asarray(drift + hum + motion + random.uniform(0.008, 0.02) * white[1])
