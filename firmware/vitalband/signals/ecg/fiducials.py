"""The paper's identity features: nine fiducial points and 15 intervals (Israel et al., 2005)."""

from array import array

from vitalband.dsp.fixed import divide
from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax, argmin, filled, negate
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.signals.ecg.segment import Segment, extremes
from vitalband.signals.ecg.shape import typical
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterator

# L′ and P′ are the start and end of the P wave. S′ and T′ are those of the T wave.
POINTS = ("L'", "P", "P'", "Q", "R", "S", "S'", "T", "T'")
INTERVALS = 15
# Intervals are scaled so that L′T′ is this long. One unit is then about a quarter of a millisecond,
# as in the unscaled intervals.
WHOLE = 2048

# Search ranges, in samples.
_BEFORE = const(110)  # a whole beat lies within this range around its middle
_AFTER = const(180)
_Q_RANGE = const(11)
_S_RANGE = const(15)
_P_RANGE = const(68)
_T_RANGE = const(115)
_ST_SEGMENT = const(40)  # a trough this soon after R is not a T wave
_P_FLANK = const(20)
_T_FLANK = const(36)
_P_CHORD = const(6)
_T_CHORD = const(10)


def features(segment: Segment) -> "list[Ints]":
    """The 15 intervals of each of the segment's typical beats."""
    rows = [intervals(beat) for beat in points(segment)]
    return typical(rows)[0] if rows else []


def points(segment: Segment) -> "Iterator[list[int]]":
    """The nine points of each intact beat that has them all.

    They are positions in the segment's signal, in sixteenths of a sample.
    """
    whole, period = segment.signal, segment.period
    votes = [_t_inversion(whole, extremes(whole, m)[0], period) for m in segment.intact]
    inverted_t = median(votes or [0]) > 0
    smooth = filled(_BEFORE + _AFTER)
    for middle in segment.intact:
        first = max(0, (middle >> 4) - _BEFORE)
        x: Any = memoryview(whole)[first : (middle >> 4) + _AFTER]
        moving_mean(x, smooth, len(x), 2)
        if found := _locate(x, smooth, extremes(whole, middle)[0] - first, period, inverted_t):
            yield [16 * first + point for point in found]


def _t_inversion(x: Ints, r: int, period: int) -> int:
    """Positive if the beat's T wave is inverted: its trough is a third larger than its peak.

    The margin is needed because the high-pass filter gives any wave side lobes of the opposite
    sign. It was chosen on LUDB.
    """
    start, stop = r + _ST_SEGMENT, min(len(x), _t_stop(r, period))
    trough = argmin(x, start, stop)
    if not start < trough < stop - 1:
        return 0
    return 3 * (ZERO - x[trough]) - 4 * (x[argmax(x, r + 2 * _S_RANGE, stop)] - ZERO)


def _locate(x: Ints, smooth: Ints, r: int, period: int, inverted_t: bool) -> "list[int] | None":
    """The points of the upright beat at `r`, in sixteenths of a sample. None if one is missing.

    For an inverted T wave, `smooth` is left upside down.
    """
    p_start = r - min(_P_RANGE, period * 2 // 5)
    t_stop = _t_stop(r, period)
    if p_start - _P_FLANK - _P_CHORD < 0 or t_stop + _T_FLANK + _T_CHORD >= len(x):
        return None
    q = argmin(x, r - _Q_RANGE, r)
    s = argmin(x, r + 1, r + _S_RANGE + 1)
    p = _highest_peak(smooth, p_start, q - 5)
    if p < 0:
        return None
    found = [
        _wave_boundary(smooth, p - _P_FLANK, p, _P_CHORD),
        _refine(smooth, p),
        _wave_boundary(smooth, p, min(p + _P_FLANK, q - 3), _P_CHORD),
        _refine(x, q),
        _refine(x, r),
        _refine(x, s),
    ]
    if inverted_t:
        negate(smooth, len(x))
    t = _highest_peak(smooth, r + _ST_SEGMENT if inverted_t else s + 15, t_stop)
    if t < 0:
        return None
    return found + [
        _wave_boundary(smooth, max(t - _T_FLANK, s + _T_CHORD), t, _T_CHORD),
        _refine(smooth, t),
        _wave_boundary(smooth, t, t + _T_FLANK, _T_CHORD),
    ]


def intervals(points: "list[int]") -> Ints:
    """RQ and RS in sixteenths of a sample, and then 13 intervals as fractions of L′T′.

    Those are RP, RL′, RP′, RT, RS′, RT′, P width, T width, ST, PQ, PT, L′Q and ST′.
    """
    p_on, p, p_off, q, r, s, t_on, t, t_off = points
    spans = (
        r - p, r - p_on, r - p_off, t - r, t_on - r, t_off - r,
        p_off - p_on, t_off - t_on, t - s, q - p, t - p, q - p_on, t_off - s,
    )  # fmt: skip
    whole = t_off - p_on
    return array("H", [r - q, s - r] + [divide(WHOLE * span, whole) for span in spans])


def _t_stop(r: int, period: int) -> int:
    return r + min(_T_RANGE, period * 3 // 5)


def _refine(x: Ints, i: int) -> int:
    """The vertex of the parabola through an extreme sample and its neighbours."""
    before = x[i - 1] - x[i]
    after = x[i + 1] - x[i]
    if before * after <= 0:
        return 16 * i
    return 16 * i + divide(8 * (abs(before) - abs(after)), abs(before + after))


@micropython.viper
def _highest_peak(x: ptr16, i: int, stop: int) -> int:
    """The highest local maximum in [i, stop), or -1."""
    best = -1
    top = -1
    while i < stop:
        if x[i] > top and x[i] > x[i - 1] and x[i] >= x[i + 1]:
            top = x[i]
            best = i
        i += 1
    return best


@micropython.viper
def _wave_boundary(x: ptr16, i: int, last: int, chord: int) -> int:
    """A wave's onset or offset: the point of greatest curvature on its flank, from `i` to `last`.

    The paper uses the cross product of two chords. For chords of equal duration, that is
    proportional to the second difference across them. Its maximum is flat and moves with noise, so
    this takes the centroid of its positive part.
    """
    # Headroom: a second difference is under 2^17, and a flank has at most 37 samples, whose indices
    # sum to 666. So 16 × the moment is under 16 × 666 × 2^17 < 2^31.
    first = i
    mass = 2
    moment = last - first  # so that a straight flank gives its middle
    while i <= last:
        curvature = x[i - chord] + x[i + chord] - 2 * x[i]
        if curvature > 0:
            mass += curvature
            moment += curvature * (i - first)
        i += 1
    return 16 * first + 16 * moment // mass
