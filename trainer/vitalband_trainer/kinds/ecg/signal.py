"""Between a recording in any unit and the converter's counts."""

from __future__ import annotations

from array import array
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from vitalband.dsp.viper import ZERO
from vitalband.refusals import Refusal
from vitalband.schema.ecg import EcgResult
from vitalband.signals.ecg import fiducials
from vitalband.signals.ecg.detector import Detector
from vitalband.signals.ecg.samples import FULL_SCALE, LEAD_OFF, RATE, TYPECODE, bounds
from vitalband.signals.ecg.segment import Segment, buffer_for
from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.recordings.timebase.resample import resample
from vitalband_trainer.recordings.types import Floats, Recording

PAUSE_S = 2.0  # the usual limit in Holter reports

_MIDDLE = 2048
_MV_PER_COUNT = 3300 / 4096 / 1100  # 3.3 V over 12 bits, at the usual breakout's gain of 1100
_BEAT_COUNTS = 1000  # what a beat is scaled to, leaving room for artefacts
_SLOWEST_HZ = 60  # any slower, and a QRS can fall between two samples
_DROPOUT_S = 0.2
_CLIPPED_S = 0.06  # more than the tip of an R wave
_MIN_TURNING = 0.05  # share of samples at which noise turns a signal round; beats alone give 0.03


def to_device(recording: Recording) -> array[int]:
    """Does what the AD8232 does: removes the drift and amplifies. Gaps become a loose lead."""
    if recording.rate < _SLOWEST_HZ:
        raise Refusal(
            "rate_too_low",
            f"{recording.rate:g} Hz is too slow for an ECG: check the rate, or record at "
            f"{_SLOWEST_HZ} Hz or more, and better at {RATE}",
            {"beats_s": []},
        )
    ecg = recording.channels["ecg"]
    ecg = np.where(np.isfinite(ecg), ecg, np.nan)
    if not _from_a_device(ecg[~np.isnan(ecg)] / _MV_PER_COUNT + _MIDDLE):
        ecg[_dropouts(ecg, recording.rate)] = np.nan
    ecg = resample(ecg, recording.rate, RATE)
    known = ~np.isnan(ecg)
    counts = np.full(len(ecg), float(LEAD_OFF))
    if known.any():
        own = ecg[known] / _MV_PER_COUNT + _MIDDLE
        if not _from_a_device(own):
            own = _amplified(np.interp(np.arange(len(ecg)), np.flatnonzero(known), ecg[known]))[
                known
            ]
        counts[known] = own.round().clip(0, FULL_SCALE)
    return array(TYPECODE, counts.astype(np.uint16).tobytes())


def from_device(raw: array[int]) -> Recording:
    counts = np.asarray(raw, float)
    millivolts = np.where(counts > FULL_SCALE, np.nan, (counts - _MIDDLE) * _MV_PER_COUNT)
    return Recording({"ecg": millivolts}, RATE)


def _from_a_device(counts: Floats) -> bool:
    return bool(np.abs(counts - counts.round().clip(0, FULL_SCALE)).max(initial=0) < 0.05)


def _dropouts(ecg: Floats, rate: float) -> NDArray[np.bool_]:
    """Where a noisy signal stands quite still: a logger filled a gap, or an amplifier saturated.

    A true pause keeps its noise.
    """
    still = np.r_[False, ecg[1:] == ecg[:-1]]
    if not still.any():
        return np.asarray(still)
    at_rail = (ecg == np.nanmax(ecg)) | (ecg == np.nanmin(ecg))
    lost = _runs(still, _DROPOUT_S * rate) | _runs(at_rail, _CLIPPED_S * rate)
    rest = ~lost & ~np.isnan(ecg)
    rising, falling = ecg[1:] > ecg[:-1], ecg[1:] < ecg[:-1]
    turns = np.sum(rising[1:] & falling[:-1] | falling[1:] & rising[:-1])
    noisy = turns > _MIN_TURNING * rest.sum() and 2 * np.sum(still & rest) < rest.sum()
    return np.asarray(lost & noisy)


def _runs(mask: NDArray[np.bool_], shortest: float) -> NDArray[np.bool_]:
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    width = round(shortest) | 1
    return np.asarray(maximum_filter1d(minimum_filter1d(mask, width), width))


def _amplified(ecg: Floats) -> Floats:
    from scipy.ndimage import uniform_filter1d

    # The drift is slower than 0.5 Hz, so the firmware's 2 Hz filter hides how it was removed.
    width = 2 * RATE + 1
    ecg = ecg - np.median(ecg)
    ecg = ecg - uniform_filter1d(uniform_filter1d(ecg, width), width)
    spans = np.array([np.ptp(part) for part in np.array_split(ecg, max(1, len(ecg) // width))])
    live = spans[spans > 1e-4 * np.quantile(spans, 0.9)]
    return _MIDDLE + ecg * (_BEAT_COUNTS / np.quantile(live, 0.4) if len(live) else 0)


def segments(raw: array[int]) -> list[Segment]:
    """The capture as the firmware sees it, before the quality gate."""
    complexes = Detector().finish(raw)
    spans = bounds(len(raw)) if len(raw) >= RATE else []
    return [Segment(raw, *span, complexes, buffer_for(raw)) for span in spans]


def clarity(features: Any) -> float:
    """From 0 to 1, to choose among leads: how alike the beats are."""
    return float(np.mean([1 - part.get("scatter", 100) / 100 for part in features["segments"]]))


def waveform(raw: array[int]) -> list[Plot]:
    """The first twenty seconds as logged, and a few filtered beats with the paper's points."""
    raw = raw[: 20 * RATE]
    millivolts = from_device(raw).channels["ecg"]
    logged = [_series("line", np.flatnonzero(~np.isnan(millivolts)), millivolts, "ECG")]
    plots = [Plot("ECG", "Time (s)", "mV", logged)]
    for segment in segments(raw):
        beats = np.array(list(fiducials.points(segment))[:3], int).reshape(
            -1, len(fiducials.POINTS)
        )
        if len(beats):
            peaks = np.array(segment.peaks, int).clip(max=len(raw) - 1)
            logged.append(_series("points", peaks[~np.isnan(millivolts[peaks])], millivolts, "R"))
            at = (beats + 8) // 16
            filtered = (np.array(segment.signal, float) - ZERO) / 4 * _MV_PER_COUNT
            shown = np.arange(at.min() - 5, at.max() + 5)
            series = [_series("line", shown, filtered, "2–40 Hz")]
            series += [
                _series("points", column, filtered, name)
                for name, column in zip(fiducials.POINTS, at.T, strict=True)
            ]
            plots.append(Plot("The nine points", "Time (s)", "mV", series))
    return plots


def _series(style: Literal["line", "points"], at: NDArray[Any], y: Floats, label: str) -> Series:
    return Series(style, (at / RATE).tolist(), y[at].round(4).tolist(), label)


def describe(result: EcgResult) -> str:
    parts = [f"heart rate {result['heart_rate']:.0f}"]
    if "nearest" in result:
        parts.insert(0, result["person"] or f"unknown (nearest is {result['nearest']})")
    if (result.get("longest_pause_s") or 0) >= PAUSE_S:
        parts.append(f"a pause of {result['longest_pause_s']:.1f} s")
    if result.get("irregular"):
        parts.append("irregular rhythm (a flag, not a diagnosis)")
    return ", ".join(parts)
