"""Our best method's view of a beat: its outline, aligned, corrected for rate and scaled.

Times here are in sixteenths of a sample. At 250 Hz a whole sample is a fifth of the R wave's
rise, so coarser alignment would make one person's beats differ more than two people's.
"""

from array import array

from vitalband.dsp.fixed import clamp
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.types import Ints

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


def outline(x: Ints, middle: int, where: Ints) -> "Ints | None":
    """The beat about `middle`, or None if the signal ends within it."""
    first = middle - _BEFORE
    if first < 0 or (first + where[-1] >> 4) + 1 >= len(x):
        return None
    row = where[:]
    _interpolate(x, len(x) - 1, first, row, len(row), QRS_START, QRS_STOP)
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
def _interpolate(
    x: ptr16, last: int, first: int, row: ptr16, width: int, qrs_start: int, qrs_stop: int
) -> object:
    """Replace each offset in the row by the signal's value there.

    The P and T points are sparser, so they are taken from a mean of five samples, its ends held.
    """
    i = 0
    while i < width:
        time = first + row[i]
        at = time >> 4
        before = x[at]
        after = x[at + 1]
        if i < qrs_start or i >= qrs_stop:
            shared = x[at - 1 if at else 0] + before + after + x[at + 2 if at + 2 < last else last]
            before = (shared + x[at - 2 if at > 2 else 0] + 2) // 5
            after = (shared + x[at + 3 if at + 3 < last else last] + 2) // 5
        row[i] = before + ((after - before) * (time & 15) + 8 >> 4)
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
