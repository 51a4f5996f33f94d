"""The best method's features of one beat. Times are in tenths of a millisecond."""

from array import array

from vitalband.dsp.vector import argmax
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.signals.ppg.beats import Beat
from vitalband.signals.ppg.curve import ratio, value_at, vertex
from vitalband.types import Ints

_ZERO = const(0x8000)
# Each derivative is read at these times from the steepest point, which cover systole.
_POINTS = const(16)
_FIRST_MS = const(-45)
_STEP_MS = const(30)


def outline(beat: Beat, slope: Ints, rate: int) -> Ints:
    """Our 35, about ZERO, which need no c or d: both derivatives, then three durations."""
    slope = memoryview(slope)[beat.origin :]  # type: ignore[assignment]
    steepest = vertex(slope, beat.upstroke)
    per_100_ms = rate * 256 // 1000
    drift = 8 * beat.tilt // beat.end
    top = value_at(slope, steepest) - drift
    a = beat.bend[argmax(beat.bend, 0, beat.upstroke + 1)] - ZERO
    row, last = array("H", bytes(4 * _POINTS + 6)), (beat.end - 1) << 8
    _read(slope, 0, drift, max(1, top), steepest, last, per_100_ms, row, 0)
    _read(beat.bend, 128, 0, max(1, a), steepest, last, per_100_ms, row, _POINTS)
    row[-3] = ZERO + ratio(ratio(8 * beat.height, top, 256), per_100_ms)  # to climb at full slope
    row[-2] = ZERO + ratio(vertex(beat.pulse, beat.peak) - beat.start, per_100_ms)
    row[-1] = ZERO + ratio(beat.period, per_100_ms)
    return row


@micropython.viper
def _read(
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
    """Writes the curve's height above `base` at each time, in thousandths of `top`."""
    # Headroom: a height is within ±2^16, so a thousand times it is within ±2^26.
    k = 0
    while k < _POINTS:
        place = steepest + (_FIRST_MS + k * _STEP_MS) * per_100_ms // 100
        place = delay + (0 if place < 0 else last if place > last else place)
        i = place >> 8
        height = curve[i] - _ZERO - base + (((curve[i + 1] - curve[i]) * (place & 255)) >> 8)
        share = (1000 * height + (top >> 1)) // top
        row[at + k] = _ZERO + (0x7FFF if share > 0x7FFF else -0x7FFF if share < -0x7FFF else share)
        k += 1
