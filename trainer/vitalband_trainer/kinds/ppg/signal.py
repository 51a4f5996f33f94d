"""A pulse recording as the sensor's counts and back, and its waveform."""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from vitalband.dsp.viper import ZERO
from vitalband.refusals import Refusal
from vitalband.signals.ppg import RATE, RATES, TYPECODE, WINDOW, window_edges
from vitalband.signals.ppg.beats import Beat, whole_beats
from vitalband.signals.ppg.points import five_points
from vitalband.signals.ppg.quality import Gate
from vitalband.signals.ppg.slope import FULL_SCALE, LOST, slope_of
from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.recordings.timebase.resample import resample
from vitalband_trainer.recordings.types import Floats, Recording

_LEVEL = 120_000  # counts under a fingertip
_SWING = 4000  # and of a strong pulse
_DARK = 10_000  # whole numbers with a lower median are not taken for counts
_SLOWEST = 20  # Hz; the second derivative needs the band up to 8
_FROZEN_S = 0.5  # no pulse holds one value for longer
_BLOCK = 2 * RATE  # samples sure to hold a whole beat


def to_device(recording: Recording) -> "array[int]":
    """Any unit, scale and polarity. What already looks like the sensor's counts stays as it is."""
    pulse, rate = recording.channels["ppg"], recording.rate
    if rate < _SLOWEST:
        raise Refusal(
            "rate_too_low",
            f"{rate:g} Hz is too slow for the pulse's shape. Record at 50 Hz or more.",
        )
    if len(pulse) < 2:
        raise Refusal("empty_recording", "the recording is empty: check that it was saved whole")
    pulse = np.where(np.isfinite(pulse), pulse, np.nan)
    if not (RATES[0] <= 100 * rate <= RATES[1] and _are_counts(pulse)):
        pulse, rate = _resampled(_without_frozen(pulse, rate), rate), RATE
        # Each window has its own scale, since gain and level drift over hours.
        parts = np.array_split(pulse, window_edges(len(pulse))[1:-1])
        pulse = np.concatenate([_as_counts(part) for part in parts])
    counts = np.nan_to_num(pulse.round().clip(1, FULL_SCALE), nan=LOST)
    raw = array(TYPECODE, [round(100 * rate)])
    raw.frombytes(counts.astype(np.uintc).tobytes())
    return raw


def from_device(raw: "array[int]") -> Recording:
    counts = np.array(raw[1:], float)
    rate = raw[0] / 100 if len(raw) and raw[0] else RATE  # a capture may end before any sample
    return Recording({"ppg": np.where(counts == LOST, np.nan, counts)}, rate)


def clarity(features: Any) -> float:
    """From 0 to 1, to choose among channels: the share of the signal in clean beats."""
    return float(features["quality"] / 100)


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


def _resampled(pulse: Floats, rate: float) -> Floats:
    """Kept within its range, as the filter's overshoot would hide that it was clipped."""
    return np.asarray(
        resample(pulse, rate, RATE).clip(np.fmin.reduce(pulse), np.fmax.reduce(pulse))
    )


def _as_counts(pulse: Floats) -> Floats:
    """Scaled by the usual swing within two seconds, which drift and glitches leave alone."""
    blocks = [block[~np.isnan(block)] for block in np.array_split(pulse, len(pulse) // _BLOCK or 1)]
    swings = [np.ptp(block) for block in blocks if len(block)]
    if not swings or not np.median(swings):
        return np.full(len(pulse), np.nan)
    centred = pulse - np.nanmedian(pulse)
    widest = np.nanpercentile(np.abs(centred), 98)
    gain = min(_SWING / np.median(swings), _LEVEL / widest) if widest else 1.0
    return np.asarray(_LEVEL - gain * centred)


def waveform(raw: "array[int]") -> list[Plot]:
    """The first window, and one of its beats."""
    raw = raw[: WINDOW + 1]
    rate = (raw[0] if raw else 0) / 100 or 100
    kept = [i for i, counts in enumerate(raw[1:]) if counts != LOST]
    line = Series("line", [round(i / rate, 3) for i in kept], [raw[i + 1] for i in kept])
    whole = Plot("Optical pulse", "Time (s)", "Counts (they fall in systole)", [line])
    samples = memoryview(raw)[1:]
    if len(samples) <= RATE:
        return [whole]
    beat = Beat()
    try:
        slope = slope_of(samples)
        spans = Gate(samples, slope, whole_beats(slope, len(samples) - 1), beat).steady
    except Refusal:
        return [whole]
    feet = [span.foot >> 8 for span in spans]
    times, levels = [round(i / rate, 3) for i in feet], [raw[i + 1] for i in feet]
    whole.series.append(Series("points", times, levels, "beats used"))
    beat.load(slope, spans[len(spans) // 2])
    return [whole, _one_beat(beat, rate)]


def _one_beat(beat: Beat, rate: float) -> Plot:
    time = np.arange(beat.end + 1) * 1000 / rate
    pulse, bend = (np.array(x[: len(time)], float) - ZERO for x in (beat.pulse, beat.bend))
    pulse, bend = pulse / beat.height, bend / np.abs(bend).max()
    series = [
        Series("line", time.round().tolist(), curve.round(3).tolist(), name)
        for name, curve in (("pulse", pulse), ("second derivative", bend))
    ]
    for name, place in zip("abcde", five_points(beat), strict=True):
        ms = place / 256 * 1000 / rate
        series.append(Series("points", [round(ms)], [round(np.interp(ms, time, bend), 3)], name))
    return Plot("One beat", "Time (ms)", "Share of the largest value", series)


_CUFF_NEEDED = {
    "old": "take a fresh cuff reading",
    "unlike": "this pulse is unlike the known ones, so take a cuff reading",
}


def describe(result: Mapping[str, Any]) -> str:
    pulse = f"pulse {result['heart_rate']:.0f}"
    if result["sbp"] is None:
        return f"{pulse}; no pressure without a model"
    if result.get("calibrating"):
        cuff = f"{result['sbp']:.0f}/{result['dbp']:.0f} mmHg"
        return f"{pulse}; calibrated now, with the cuff's {cuff}"
    parts = [as_range(result, " mmHg"), pulse]
    if result.get("coverage") is not None:
        parts[0] += f" (the range held in {result['coverage']:.0%} of tests)"
    if not result["calibrated"]:
        return f"roughly {', '.join(parts)}; not calibrated"
    notes = [f"calibrated {_ago(result['calibration_age_s'])}"]
    if result.get("pairs", 1) > 1:
        notes[0] += f", with {result['pairs']} cuff readings"
    if result.get("cuff_needed"):
        notes.append(_CUFF_NEEDED[result["cuff_needed"]])
    return "; ".join([", ".join(parts), *notes])


def as_range(result: Mapping[str, Any], unit: str = "") -> str:
    around = f"around {result['sbp']:.0f}/{result['dbp']:.0f}"
    if result.get("sbp_low") is None:
        return f"an unknown range {around}{unit}"
    ranges = (f"{result[f'{p}_low']:.0f}–{result[f'{p}_high']:.0f}" for p in ("sbp", "dbp"))
    return f"{'/'.join(ranges)}{unit}, {around}"


def _ago(seconds: int | None) -> str:
    if seconds is None:
        return "at an unknown time"
    units = (("days", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds // size} {name} ago"
