"""The paper's 35 features of a beat. Times are in tenths of a millisecond."""

from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.ppg.beats import Beat, Span, spread
from vitalband.signals.ppg.curve import ratio, value_at, vertex
from vitalband.signals.ppg.points import five_points, screened
from vitalband.types import Ints

_ZERO = const(0x8000)
_HEIGHTS = (10, 25, 33, 50, 66, 75)  # percent


def screened_rows(
    slope: Ints, spans: "list[Span]", beat: Beat, rate: int, most: int
) -> "list[list[int]]":
    """The features of up to `most` beats that pass the screening."""
    passed, rows = [], []
    for span in spans:
        beat.load(slope, span)
        points = five_points(beat)
        if screened(beat, points):
            passed.append((span, points))
    for span, points in spread(passed, most):
        beat.load(slope, span)
        rows.append(timing(beat, rate) + waves(beat, points, rate))
    return rows


def timing(beat: Beat, rate: int) -> "list[int]":
    """The 21: period, upstroke, diastole, then three a height. `rate` is in hundredths of Hz."""
    pulse = beat.pulse
    per_100_ms = rate * 256 // 1000
    peak = vertex(pulse, beat.peak)
    rise = peak - beat.start
    row = [ratio(time, per_100_ms) for time in (beat.period, rise, beat.period - rise)]
    for percent in _HEIGHTS:
        level = beat.height * percent // 100
        before = peak - _crossing(pulse, beat.peak, -1, level)
        after = _crossing(pulse, beat.peak, 1, level) - peak
        row.append(ratio(after, per_100_ms))
        row.append(ratio(before + after, per_100_ms))
        row.append(ratio(after, before))
    return row


def waves(beat: Beat, points: "list[int]", rate: int) -> "list[int]":
    """The 14: four ratios of the second derivative, four of the pulse, five intervals, ageing."""
    a, b, c, d, e = [value_at(beat.bend, place) for place in points]
    heights = [value_at(beat.pulse, place) for place in points]
    lowest = max(heights[0], beat.height >> 5)  # a lies so near the foot that noise would rule
    per_100_ms = rate * 256 // 1000
    row = [ratio(wave, a) for wave in (b, c, d, e)]
    row += [ratio(height, lowest, 100) for height in heights[1:]]
    row += [ratio(t - s, per_100_ms) for s, t in zip([beat.start] + points, points)]
    row.append(ratio(b - c - d - e, a))
    return row


@micropython.viper
def _crossing(x: ptr16, i: int, step: int, level: int) -> int:
    """Walking from i, the place where x first falls to `level`. It must, and start above it."""
    level += _ZERO
    while x[i + step] > level:
        i += step
    return (i << 8) + step * int(((x[i] - level) << 8) // (x[i] - x[i + step]))
