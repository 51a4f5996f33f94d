"""The best method's waveform features of one beat, which are stored under the key `outline`."""

from array import array

from vitalband.dsp.vector import argmax
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.signals.ppg.beats import Beat, ratio, value_at, vertex
from vitalband.types import Ints

_ZERO = const(0x8000)
# Each derivative is sampled at these times, measured from the steepest point. They cover systole.
_POINTS = const(16)
_FIRST_MS = const(-45)
_STEP_MS = const(30)


def outline(beat: Beat, slope: Ints, rate: int) -> Ints:
    """35 features, offset by ZERO: 16 samples of each derivative, and then three durations.

    Durations are in tenths of a millisecond. Unlike the paper's features, these do not need the c
    and d waves, which many pulses lack. `rate` is in hundredths of a hertz.
    """
    slope = memoryview(slope)[beat.origin :]  # type: ignore[assignment]
    steepest = vertex(slope, beat.upstroke)
    per_100_ms = rate * 256 // 1000  # 256ths of a sample in 100 ms
    drift = 8 * beat.tilt // beat.end
    top = value_at(slope, steepest) - drift
    a_wave = beat.bend[argmax(beat.bend, 0, beat.upstroke + 1)] - ZERO
    row, last = array("H", bytes(4 * _POINTS + 6)), (beat.end - 1) << 8
    _sample_curve(slope, 0, drift, max(1, top), steepest, last, per_100_ms, row, 0)
    _sample_curve(beat.bend, 128, 0, max(1, a_wave), steepest, last, per_100_ms, row, _POINTS)
    # The durations: the time to reach the peak at the steepest slope, the rise time and the period.
    row[-3] = ZERO + ratio(ratio(8 * beat.height, top, 256), per_100_ms)
    row[-2] = ZERO + ratio(vertex(beat.pulse, beat.peak) - beat.start, per_100_ms)
    row[-1] = ZERO + ratio(beat.period, per_100_ms)
    return row


@micropython.viper
def _sample_curve(
    curve: ptr16,
    delay: int,
    base: int,
    top: int,
    steepest: int,
    last: int,
    per_100_ms: int,
    row: ptr16,
    at: int,
) -> object:
    """Writes the curve's height above `base` at each time to row[at:], in thousandths of `top`."""
    # Headroom: a height is within ±2^16, so a thousand times it is within ±2^26.
    k = 0
    while k < _POINTS:
        position = steepest + (_FIRST_MS + k * _STEP_MS) * per_100_ms // 100
        position = delay + (0 if position < 0 else last if position > last else position)
        i = position >> 8
        height = curve[i] - _ZERO - base + (((curve[i + 1] - curve[i]) * (position & 255)) >> 8)
        value = (1000 * height + (top >> 1)) // top
        row[at + k] = _ZERO + (0x7FFF if value > 0x7FFF else -0x7FFF if value < -0x7FFF else value)
        k += 1
