"""The paper's 35 features of a beat. Times are in tenths of a millisecond."""

from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.ppg.beats import Beat, Span, evenly_spaced, ratio, value_at, vertex
from vitalband.signals.ppg.points import five_points, screened
from vitalband.types import Ints

_ZERO = const(0x8000)
# Percentages of the pulse's height at which its width is measured.
_HEIGHTS = (10, 25, 33, 50, 66, 75)


def screened_rows(
    slope: Ints, spans: "list[Span]", beat: Beat, rate: int, limit: int
) -> "list[list[int]]":
    """The features of up to `limit` beats that pass the screening."""
    passed, rows = [], []
    for span in spans:
        beat.load(slope, span)
        points = five_points(beat)
        if screened(beat, points):
            passed.append((span, points))
    for span, points in evenly_spaced(passed, limit):
        beat.load(slope, span)
        rows.append(timing(beat, rate) + waves(beat, points, rate))
    return rows


def timing(beat: Beat, rate: int) -> "list[int]":
    """The 21 timing features. `rate` is in hundredths of a hertz.

    They are the period, the systolic time and the diastolic time. Then, at each of six heights,
    come the diastolic width, the whole width, and the ratio of diastolic to systolic width.
    """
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
    """The 14 features of the waves a to e.

    They are four ratios of the second derivative, four ratios of the pulse, five intervals, and the
    ageing index.
    """
    a, b, c, d, e = [value_at(beat.bend, position) for position in points]
    heights = [value_at(beat.pulse, position) for position in points]
    # The a wave is so near the foot that its height could be mostly noise, so give it a minimum.
    lowest = max(heights[0], beat.height >> 5)
    per_100_ms = rate * 256 // 1000
    row = [ratio(wave, a) for wave in (b, c, d, e)]
    row += [ratio(height, lowest, 100) for height in heights[1:]]
    row += [ratio(t - s, per_100_ms) for s, t in zip([beat.start] + points, points)]
    row.append(ratio(b - c - d - e, a))
    return row


@micropython.viper
def _crossing(x: ptr16, i: int, step: int, level: int) -> int:
    """The position, moving from i by `step`, where x first falls to `level`.

    x[i] must be above that level, and x must reach it.
    """
    level += _ZERO
    while x[i + step] > level:
        i += step
    return (i << 8) + step * int(((x[i] - level) << 8) // (x[i] - x[i + step]))
