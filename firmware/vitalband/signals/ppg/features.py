"""What is measured on one beat. Times are in tenths of a millisecond."""

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.vector import argmax
from vitalband.dsp.viper import ZERO, Ints
from vitalband.signals.ppg.beats import Beat
from vitalband.signals.ppg.curve import crossing, value_at, vertex

_HEIGHTS = (10, 25, 33, 50, 66, 75)  # percent
_OUTLINE_MS = range(-45, 420, 30)  # from the steepest point: all of systole


def _ratio(numerator: int, denominator: int, unit: int = 1000) -> int:
    return clamp(divide(unit * numerator, max(1, denominator)), -32767, 32767)


def timing(beat: Beat, rate: int) -> "list[int]":
    """The 21: period, upstroke, diastole, then three a height. `rate` is in hundredths of Hz."""
    pulse = beat.pulse
    per_100_ms = rate * 256 // 1000
    peak = vertex(pulse, beat.peak)
    rise = peak - beat.start
    row = [_ratio(time, per_100_ms) for time in (beat.period, rise, beat.period - rise)]
    for percent in _HEIGHTS:
        level = beat.height * percent // 100
        before = peak - crossing(pulse, beat.peak, -1, level)
        after = crossing(pulse, beat.peak, 1, level) - peak
        row.append(_ratio(after, per_100_ms))
        row.append(_ratio(before + after, per_100_ms))
        row.append(_ratio(after, before))
    return row


def waves(beat: Beat, points: "list[int]", rate: int) -> "list[int]":
    """The 14: four ratios of the second derivative, four of the pulse, five intervals, ageing."""
    a, b, c, d, e = [value_at(beat.bend, place) for place in points]
    heights = [value_at(beat.pulse, place) for place in points]
    lowest = max(heights[0], beat.height >> 5)  # a lies so near the foot that noise would rule
    per_100_ms = rate * 256 // 1000
    row = [_ratio(wave, a) for wave in (b, c, d, e)]
    row += [_ratio(height, lowest, 100) for height in heights[1:]]
    row += [_ratio(t - s, per_100_ms) for s, t in zip([beat.start] + points, points)]
    row.append(_ratio(b - c - d - e, a))
    return row


def outline(beat: Beat, slope: Ints, rate: int) -> "list[int]":
    """Our 35, which need no c or d: both derivatives at fixed times, then three durations."""
    origin = beat.origin << 8
    steepest = vertex(slope, beat.origin + beat.upstroke) - origin
    per_100_ms = rate * 256 // 1000
    last = (beat.end - 1) << 8
    places = [clamp(steepest + ms * per_100_ms // 100, 0, last) for ms in _OUTLINE_MS]
    drift = 8 * beat.tilt // beat.end
    top = value_at(slope, origin + steepest) - drift
    row = [_ratio(value_at(slope, origin + place) - drift, top) for place in places]
    a = beat.bend[argmax(beat.bend, 0, beat.upstroke + 1)] - ZERO
    row += [_ratio(value_at(beat.bend, place + 128), a) for place in places]
    row.append(_ratio(_ratio(8 * beat.height, top, 256), per_100_ms))  # to climb at full slope
    row.append(_ratio(vertex(beat.pulse, beat.peak) - beat.start, per_100_ms))
    row.append(_ratio(beat.period, per_100_ms))
    return row
