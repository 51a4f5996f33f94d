"""A result in words, and a pulse with the points that the firmware finds in it."""

from array import array
from typing import Any

import numpy as np

from vitalband import Refusal
from vitalband.dsp.viper import ZERO
from vitalband.signals.ppg.beats import Beat, whole_beats
from vitalband.signals.ppg.points import five_points
from vitalband.signals.ppg.quality import steady_beats
from vitalband.signals.ppg.slope import LOST, slope_of
from vitalband_trainer.evaluation.results import Plot, Series

_SHOWN = 3000  # samples


def describe(result: dict[str, Any]) -> str:
    pulse = f"pulse {result['heart_rate']:.0f}"
    if result["sbp"] is None:
        return f"{pulse}; no pressure without a model"
    pressure = f"{result['sbp']:.0f}/{result['dbp']:.0f} mmHg"
    if result.get("coverage") is not None:
        ranges = (f"{result[f'{p}_low']:.0f}–{result[f'{p}_high']:.0f}" for p in ("sbp", "dbp"))
        pressure += f" ({'/'.join(ranges)} in {result['coverage']:.0%} of tests)"
    if not result["calibrated"]:
        return f"roughly {pressure}, {pulse}; not calibrated"
    if result.get("calibrating"):
        return f"{pressure}, {pulse}; calibrated now, so this is the cuff's reading"
    return f"{pressure}, {pulse}; calibrated {_ago(result['calibration_age_s'])}"


def _ago(seconds: int | None) -> str:
    if seconds is None:
        return "at an unknown time"
    units = (("days", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds // size} {name} ago"


def waveform(raw: "array[int]") -> list[Plot]:
    raw = raw[: _SHOWN + 1]
    rate = (raw[0] if raw else 0) / 100 or 100
    kept = [i for i, counts in enumerate(raw[1:]) if counts != LOST]
    line = Series("line", [round(i / rate, 3) for i in kept], [raw[i + 1] for i in kept])
    whole = Plot("Optical pulse", "Time (s)", "Counts (they fall in systole)", [line])
    count = len(raw) - 2
    if count < 100:
        return [whole]
    beat = Beat()
    try:
        slope = slope_of(raw, count)
        spans = steady_beats(slope, count, whole_beats(slope, count), beat)
    except Refusal:
        return [whole]
    feet = [span[0] >> 8 for span in spans]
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
