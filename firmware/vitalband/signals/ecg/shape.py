"""Our best method's view of a beat: its outline, aligned, corrected for rate and scaled.

Times here are in sixteenths of a sample. At 250 Hz a whole sample is a fifth of the R wave's
rise, so coarser alignment would make one person's beats differ more than two people's.
"""

from array import array

from vitalband.dsp.fixed import clamp
from vitalband.dsp.viper import Ints, const, micropython, ptr16

# The outline's points, in samples from the middle of the QRS at 75 beats a minute.
_P = range(-62, -14, 4)
_QRS = range(-14, 17)
_T = range(20, 101, 4)
POINTS = list(_P) + list(_QRS) + list(_T)
QRS_START = len(_P)
QRS_STOP = QRS_START + len(_QRS)

LEVEL = 0x2000  # an outline's mean
SIZE = 0x100  # and its mean distance from that

_LEVEL = const(0x2000)
_SIZE = const(0x100)
_BEFORE = const(62 * 16)
_REACH = const(14)  # half the width of a QRS


def offsets(period: int) -> Ints:
    """Where to sample beats that come `period` samples apart, from the outline's first point.

    The T wave is stretched by the cube root of the period, as in Fridericia's correction. Two
    straight lines are within 2% of it from 47 to 150 beats a minute.
    """
    change = clamp(period, 100, 320) - 200
    stretch = 256 + change * (50 if change < 0 else 38) // 100
    end = _QRS[-1]
    return array(
        "H",
        [_BEFORE + (16 * p if p <= end else 16 * end + (p - end) * stretch // 16) for p in POINTS],
    )


def outline(x: Ints, smooth: Ints, middle: int, where: Ints) -> "Ints | None":
    """The beat about `middle`, or None if the signal ends within it.

    The QRS comes from `x` and the sparser P and T points from `smooth`.
    """
    first = middle - _BEFORE
    if first < 0 or (first + where[-1] >> 4) + 1 >= len(x):
        return None
    row = array("H", where)
    _interpolate(smooth, first, row, 0, QRS_START)
    _interpolate(x, first, row, QRS_START, QRS_STOP)
    _interpolate(smooth, first, row, QRS_STOP, len(row))
    _normalise(row, len(row))
    return row


def inverted(row: Ints) -> Ints:
    return array("H", [2 * LEVEL - value for value in row])


def middle(x: Ints, near: int) -> int:
    """The centre of gravity of the squared slope: unlike a peak, it is blind to polarity."""
    low, high = 16 * (_REACH + 1), 16 * (len(x) - _REACH - 2)
    time = clamp(16 * near, low, high)
    for _ in range(3):
        time = clamp(_centroid(x, time + 8 >> 4), low, high)
    return time


@micropython.viper
def _centroid(x: ptr16, near: int) -> int:
    # Headroom: slopes are scaled below 2^8, so the moment is under 2^16 × 406 < 2^25.
    first = near - _REACH
    bits = 0
    i = first
    while i <= near + _REACH:
        slope = x[i + 1] - x[i - 1]
        bits |= slope if slope > 0 else 0 - slope
        i += 1
    shift = 0
    while bits >> shift > 0xFF:
        shift += 1
    mass = 1
    moment = _REACH
    i = first
    while i <= near + _REACH:
        slope = x[i + 1] - x[i - 1]
        slope = (slope if slope > 0 else 0 - slope) >> shift
        mass += slope * slope
        moment += slope * slope * (i - first)
        i += 1
    return 16 * first + (16 * moment + (mass >> 1)) // mass


@micropython.viper
def _interpolate(x: ptr16, first: int, row: ptr16, i: int, stop: int) -> object:
    """Replace each offset in row[i:stop] by the signal's value there."""
    while i < stop:
        time = first + row[i]
        before = x[time >> 4]
        row[i] = before + ((x[(time >> 4) + 1] - before) * (time & 15) + 8 >> 4)
        i += 1


@micropython.viper
def _normalise(row: ptr16, width: int) -> object:
    # Headroom: 2^16 × 2^8 × 64 points is 2^30. No point holds over half of the spread, so the
    # result is within LEVEL ± SIZE × 64 / 2, rounding aside.
    mean = width >> 1
    i = 0
    while i < width:
        mean += row[i]
        i += 1
    mean //= width
    spread = width
    i = 0
    while i < width:
        spread += row[i] - mean if row[i] > mean else mean - row[i]
        i += 1
    i = 0
    while i < width:
        row[i] = _LEVEL + ((row[i] - mean) * _SIZE * width + (spread >> 1)) // spread
        i += 1
