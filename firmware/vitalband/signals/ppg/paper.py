"""The paper's 35 features of a beat, the waves a to e that they use, and its screening.

Times are in tenths of a millisecond.
"""

from vitalband.dsp.vector import argmax, argmin
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.ppg.beats import Beat, Span, evenly_spaced, ratio, value_at, vertex
from vitalband.types import Ints

_ZERO = const(0x8000)
# Percentages of the pulse's height at which its width is measured.
_HEIGHTS = (10, 25, 33, 50, 66, 75)

# The e wave marks the end of systole. It is searched for this many samples after the b wave.
_E_EARLIEST = 14
_E_LATEST = 32


def screened_rows(
    slope: Ints, spans: "list[Span]", beat: Beat, rate: int, limit: int
) -> "list[list[int]]":
    """The features of up to `limit` beats that pass the screening."""
    passed, rows = [], []
    for span in spans:
        beat.load(slope, span)
        points = five_points(beat)
        if passes_screening(beat, points):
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


def five_points(beat: Beat) -> "list[int]":
    """The positions of the second derivative's waves a to e, in 256ths of a sample.

    If c and d have merged into a shoulder, both are placed on it.
    """
    bend, upstroke = beat.bend, beat.upstroke
    limit = max(upstroke + 8, beat.end * 3 // 4)
    a = argmax(bend, max(1, upstroke - 12), upstroke + 1)
    b = _next_trough(bend, upstroke, limit - 4)
    latest = min(b + _E_LATEST, limit)
    earliest = min(b + _E_EARLIEST, (b + latest + 1) >> 1)
    e = 0
    i = _next_peak(bend, earliest - 1, latest)
    while i < latest:
        if not e or bend[i] > bend[e]:
            e = i
        i = _next_peak(bend, i, latest)
    e = e or argmax(bend, earliest, latest)
    c = _next_peak(bend, b, e)
    if c < e:
        middle = [vertex(bend, c), vertex(bend, argmin(bend, c, e))]
    else:
        margin = (e - b + 3) >> 2
        middle = [_flattest(bend, b + margin, e - margin) << 8] * 2
    return [vertex(bend, a), vertex(bend, b)] + middle + [vertex(bend, e)]


def passes_screening(beat: Beat, points: "list[int]") -> bool:
    """The screening of Liu, Po and Fu: whether the second derivative has a clear W shape."""
    bend = beat.bend
    levels = [value_at(bend, position) for position in points]
    a, b = levels[0], levels[1]
    if a < max(levels) or b > min(levels):
        return False
    for i in range(4):
        if 100 * (points[i + 1] - points[i]) <= 3 * beat.period:
            return False
        if 20 * abs(levels[i + 1] - levels[i]) <= a - b:
            return False
    return True


@micropython.viper
def _next_peak(x: ptr16, i: int, stop: int) -> int:
    """The first local maximum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] < x[i] and x[i] >= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def _next_trough(x: ptr16, i: int, stop: int) -> int:
    """The first local minimum after i, or `stop`."""
    i += 1
    while i < stop:
        if x[i - 1] > x[i] and x[i] <= x[i + 1]:
            return i
        i += 1
    return stop


@micropython.viper
def _flattest(x: ptr16, i: int, stop: int) -> int:
    """The sample at which the slope of x is lowest."""
    best = i
    least = 0x10000
    while i < stop:
        climb = x[i + 1] - x[i - 1]
        if climb < least:
            least = climb
            best = i
        i += 1
    return best
