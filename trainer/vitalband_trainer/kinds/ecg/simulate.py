"""A lead-I ECG as a sum of Gaussian waves, with breathing, drift, hum and muscle noise."""

import numpy as np

from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.recordings.types import Floats, Recording

_RATE = 250

# Each row is a wave: its height in mV, its time from R in s, and its width in s. Each of these is a
# pair: the mean, and the standard deviation between people.
_WAVES = np.array(
    [
        [(0.09, 0.035), (-0.155, 0.018), (0.021, 0.004)],  # P
        [(0.00, 0.020), (-0.120, 0.020), (0.015, 0.003)],  # the P wave's second hump
        [(-0.07, 0.060), (-0.026, 0.004), (0.007, 0.0015)],  # Q
        [(0.80, 0.220), (0.000, 0.000), (0.010, 0.002)],  # R
        [(0.00, 0.070), (0.005, 0.015), (0.007, 0.0015)],  # a slur on the R wave
        [(-0.20, 0.150), (0.026, 0.005), (0.010, 0.0025)],  # S
        [(0.00, 0.030), (0.055, 0.010), (0.015, 0.004)],  # J point
        [(0.06, 0.040), (0.185, 0.020), (0.055, 0.010)],  # the slow rise of T
        [(0.22, 0.090), (0.250, 0.018), (0.036, 0.006)],  # T
    ]
)
_REPOLARISATION = slice(7, None)
_VISIT_VARIATION = 0.12  # as a share of the standard deviation between people


def simulate(
    person: Person, visit: int = 0, seconds: float = 20, beats: Floats | None = None
) -> Recording:
    """The person's ECG, which varies a little between visits. `beats` sets the R times, in s."""
    random = person.random("ecg", visit)
    personal_shape = person.random("heart").normal(size=_WAVES.shape[:2]).clip(-2.2, 2.2)
    visit_shape = personal_shape + _VISIT_VARIATION * random.normal(size=personal_shape.shape)
    height, centre, width = (_WAVES[..., 0] + _WAVES[..., 1] * visit_shape).T

    time = np.arange(round(seconds * _RATE)) / _RATE
    period = 60 / (person.heart_rate + random.normal(0, 3))
    breath_rad_s = 2 * np.pi * random.uniform(0.2, 0.3)
    if beats is None:
        beats = _beat_times(random, period, breath_rad_s, seconds)
    else:
        period = float(np.diff(beats).mean())
    # The QT interval grows with the time between beats.
    stretch = (period / 0.8) ** random.uniform(0.25, 0.5)
    centre[_REPOLARISATION] *= stretch
    width[_REPOLARISATION] *= stretch

    ecg = _interference(random, time, breath_rad_s)
    for beat in beats:
        near = slice(*np.searchsorted(time, [beat - 0.4, beat + 0.7]))
        waves = np.exp(-0.5 * ((time[near, None] - beat - centre) / width) ** 2)
        ecg[near] += waves @ (height * random.normal(1, 0.03, len(height)))
    truth = {"person": person.name, "heart_rate": 60 / period, "beats_s": beats.round(3).tolist()}
    return Recording({"ecg": ecg}, _RATE, truth=truth)


def _beat_times(
    random: np.random.Generator, period: float, breath_rad_s: float, end: float
) -> Floats:
    regular = np.arange(random.uniform(0.3, 0.8), end - 0.2, period)
    return regular + 0.02 * np.sin(breath_rad_s * regular) + random.normal(0, 0.006, len(regular))


def _interference(random: np.random.Generator, time: Floats, breath_rad_s: float) -> Floats:
    from scipy.signal import butter, lfilter

    drift = 0.08 * np.sin(breath_rad_s * time) + 0.1 * np.sin(0.3 * time + random.uniform(0, 6))
    hum = random.uniform(0, 0.05) * np.sin(2 * np.pi * random.choice([50, 60]) * time)
    white = random.normal(size=(2, len(time)))
    motion = 0.08 * lfilter(*butter(1, 2, fs=_RATE), white[0])
    return np.asarray(drift + hum + motion + random.uniform(0.008, 0.02) * white[1])
