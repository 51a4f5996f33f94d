"""Brings a cuff recording to the device's form and back, and draws it."""

from array import array

import numpy as np

from vitalband.dsp.viper import ZERO
from vitalband.refusals import Refusal
from vitalband.schema.cuff import CuffResult
from vitalband.signals.cuff.beats import Oscillation
from vitalband.signals.cuff.envelope import envelope_of
from vitalband.signals.cuff.units import MMHG, RATE, TYPECODE
from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.recordings.timebase.resample import resample
from vitalband_trainer.recordings.types import Floats, Recording

_LONGEST_GAP_S = 1.0
_SLOWEST_RATE = 10
_FULL_SCALE = 0xFFFF / MMHG
_COARSE = 0.2  # mmHg between a sensor's levels


def to_device(recording: Recording) -> "array[int]":
    from scipy.ndimage import median_filter

    if recording.rate < _SLOWEST_RATE:
        raise Refusal("rate_too_low", f"a pulse needs at least {_SLOWEST_RATE} samples a second")
    pressure = _bridged(recording.channels["cuff"], recording.rate)
    if np.percentile(pressure, 90) > _FULL_SCALE:
        raise Refusal(
            "cuff_wrong_unit",
            "the pressure is over 327: give it in mmHg, with 0 for the vented cuff",
        )
    if recording.rate > RATE:  # resampling would smear a spike beyond the firmware's own filter
        pressure = median_filter(pressure, 3, mode="nearest")
    counts = resample(_unrounded(pressure, recording.rate), recording.rate, RATE) * MMHG
    return array(TYPECODE, counts.round().clip(0, 0xFFFF).astype(np.uint16).tobytes())


def from_device(raw: "array[int]") -> Recording:
    return Recording({"cuff": np.array(raw, float) / MMHG}, RATE)


def _bridged(pressure: Floats, rate: float) -> Floats:
    known = np.flatnonzero(np.isfinite(pressure))
    if len(known) < 2:
        raise Refusal("empty_recording", "the recording holds no pressure")
    if np.diff(known).max() > _LONGEST_GAP_S * rate:
        raise Refusal(
            "gap_too_long",
            "the recording has a gap of over a second: cut it to one whole deflation",
        )
    return np.interp(np.arange(known[0], known[-1] + 1), known, pressure[known])


def _unrounded(pressure: Floats, rate: float) -> Floats:
    """A smooth signal that a coarse sensor would have rounded to this one.

    Rounding makes a staircase of the deflation, and each stair is as tall as a weak pulse.
    """
    from scipy.ndimage import gaussian_filter1d

    levels = np.diff(np.unique(pressure))
    step = np.median(levels) if len(levels) else 0
    if not _COARSE <= step <= 2:
        return pressure
    smooth = pressure
    width = max(0.06 * rate, 0.5)
    for _ in range(20):
        blurred = gaussian_filter1d(smooth, width, mode="nearest")
        smooth = 2 * blurred - gaussian_filter1d(blurred, width, mode="nearest")  # keeps the peaks
        smooth = smooth.clip(pressure - step / 2, pressure + step / 2)
    return smooth


def waveform(raw: "array[int]") -> list[Plot]:
    def line(values: Floats, start: int = 0) -> Series:
        times = (start + np.arange(len(values))) / RATE
        return Series("line", times.round(2).tolist(), values.round(2).tolist())

    plots = [Plot("Cuff pressure", "Time (s)", "mmHg", [line(np.array(raw) / MMHG)])]
    try:
        found = Oscillation(raw)
        envelope = envelope_of(found.beats)
    except Refusal:
        return plots
    wave = (np.array(found.wave, float) - ZERO) / MMHG
    in_time = [line(wave, found.start)]
    pressures = [envelope.low + i for i in range(len(envelope.heights))]
    by_pressure = [Series("line", pressures, [h / MMHG for h in envelope.heights], "envelope")]
    for label, beats in ("beats", found.beats), ("set aside", found.artefacts):
        if beats:
            times = [(found.start + beat.at) / RATE for beat in beats]
            in_time.append(Series("points", times, [float(wave[b.at]) for b in beats], label))
            places, heights = [b.pressure / MMHG for b in beats], [b.height / MMHG for b in beats]
            by_pressure.append(Series("points", places, heights, label))
    return [
        *plots,
        Plot("Oscillation", "Time (s)", "mmHg", in_time),
        Plot("Envelope", "Cuff pressure (mmHg)", "Pulse height (mmHg)", by_pressure),
    ]


def describe(result: CuffResult) -> str:
    parts = [
        f"{result['sbp']}/{result['dbp']} mmHg ({result['category']} range)",
        f"mean {result['map']}",
        f"pulse {result['heart_rate']:.0f}",
    ]
    if result["irregular"]:
        parts.append("irregular pulse")
    if result["movement"]:
        parts.append("the arm moved")
    if "person" in result:
        parts.append(result["person"] or f"unknown wearer (nearest {result['nearest']})")
    return ", ".join(parts)
