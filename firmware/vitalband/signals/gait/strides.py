"""One foot's strides in a logged walk, with trimming, outlier removal and the DFA exponent α."""

from array import array

from vitalband.dsp.vector import count_within, total
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.gait import dfa
from vitalband.signals.gait.statistics import inlier_range, low_median
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import Removed


_HOLD_MS = const(80)  # a shorter contact is a scuff, and a shorter lift is not a swing
_MAX_MS = const(0xFFFF)

TRIM = 10  # the paper drops this many strides at each end, where the pace changes
MIN_STRIDES = 10  # needed for a standard deviation
MIN_FOR_ALPHA = 50  # strides, for boxes of 10 to 25: the narrowest range that shows a slope

_SMALLEST_BOX = 10  # strides, as in the paper
_MIN_STRIDE_MS = 400  # this stride time and the next are well outside any walking pace
_MAX_STRIDE_MS = 4000

# In percent of the median stride.
_RHYTHMIC = 80, 120  # half of the strides must be in this range
_WHOLE_STRIDE = 60, 160  # an extra contact gives 50, and a missed one 200
_STOP = 250  # a longer stride is a stop


class Strides:
    """One foot's strides, each from a heel strike to the next, as columns of milliseconds.

    `swing` is the time in the air, and `double` is the time on both feet. `step` is the time until
    the other foot's strike, and is 0 unless that foot struck exactly once. Only the first `count`
    rows hold strides.

    A lift shorter than `dip_ms` is part of the stance, unless the other foot has struck since this
    one did.
    """

    def __init__(self, raw: Ints, foot: int, dip_ms: int = 0) -> None:
        blank = bytes(2 * (strikes(raw, len(raw), foot) + 1))
        columns = [array("H", blank) for _ in range(4)]
        self.stride, self.swing, self.step, self.double = columns
        self.count = _tabulate(raw, len(raw), foot, dip_ms, *columns)

    def time_ms(self) -> int:
        return total(self.stride, 0, self.count)

    def trim(self, rows: int) -> None:
        """Drop that many strides from either end."""
        self._select(self.stride, rows, self.count - rows, 0, _MAX_MS)

    def keep(self, column: Ints, low: int, high: int) -> None:
        """Keep the strides whose value in this column lies within the limits."""
        self._select(column, 0, self.count, low, high)

    def _select(self, key: Ints, start: int, stop: int, low: int, high: int) -> None:
        columns = self.stride, self.swing, self.step, self.double
        self.count = _compact(key, start, stop, low, high, *columns)


@micropython.viper
def strikes(raw: ptr16, count: int, foot: int) -> int:
    """How many times the foot came down, however briefly."""
    found = 0
    i = 1
    while i < count:
        if raw[i] & foot > raw[i - 1] & foot:
            found += 1
        i += 1
    return found


@micropython.viper
def _tabulate(
    raw: ptr16,
    count: int,
    foot: int,
    dip: int,
    strides: ptr16,
    swings: ptr16,
    steps: ptr16,
    doubles: ptr16,
) -> int:
    """Fills the four columns from a logged walk (see walk.py). Returns the number of strides."""
    # Headroom: the timers restart at each strike, and stop at _MAX_MS. Only the other foot's
    # swing can last as long as the walk, and an hour is under 2^22 ms.
    other = 3 - foot
    feet = raw[0] & 3
    row = -1  # no stride has begun before the first strike
    stride = swing = step = double = other_strikes = other_swing = last_struck = 0
    i = 1
    while i < count:
        wait = raw[i] >> 2
        if wait > _MAX_MS - stride:
            wait = _MAX_MS - stride
        stride += wait
        if feet == 3:
            double += wait
        elif feet & foot == 0:
            swing += wait
        if feet & other == 0:
            other_swing += wait

        changed = (raw[i] ^ feet) & 3
        ahead = i + 1
        held = 0
        while ahead < count and changed != 0:  # debounce: a change counts only if it lasts
            held += raw[ahead] >> 2
            if held >= _HOLD_MS:
                break
            changed &= raw[ahead] ^ feet
            ahead += 1
        feet ^= changed

        if changed & feet & other:  # the other foot strikes
            if last_struck != other or other_swing >= dip:
                step = stride
                other_strikes += 1
            other_swing = 0
            last_struck = other
        if changed & feet & foot:  # this foot strikes
            if last_struck != foot or swing >= dip:
                if row >= 0:
                    strides[row] = stride
                    swings[row] = swing
                    steps[row] = step if other_strikes == 1 else 0
                    doubles[row] = double
                row += 1
                stride = step = double = other_strikes = 0
            swing = 0
            last_struck = foot
        i += 1
    return row if row > 0 else 0


@micropython.viper
def _compact(
    key: ptr16, i: int, stop: int, low: int, high: int, a: ptr16, b: ptr16, c: ptr16, d: ptr16
) -> int:
    """Moves the rows whose key lies within the limits to the front of four columns."""
    kept = 0
    while i < stop:
        if key[i] >= low and key[i] <= high:
            a[kept] = a[i]
            b[kept] = b[i]
            c[kept] = c[i]
            d[kept] = d[i]
            kept += 1
        i += 1
    return kept


def trimmed(raw: Ints, side: int, dip_ms: int = 0, trim: int = TRIM) -> Strides:
    strides = Strides(raw, side, dip_ms)
    strides.trim(trim)
    return strides


def remove_outliers(strides: Strides) -> "Removed | None":
    """Removes outlying strides, and counts them by cause. None if there is no walking rhythm."""
    times, count = strides.stride, strides.count
    median = low_median(times, count)
    near = count_within(times, 0, count, *[median * percent // 100 for percent in _RHYTHMIC])
    if count < MIN_STRIDES or 2 * near < count or not _MIN_STRIDE_MS <= median <= _MAX_STRIDE_MS:
        return None
    low, high = inlier_range(times, count, median)
    shortest, longest = (median * percent // 100 for percent in _WHOLE_STRIDE)
    stops = count_within(times, 0, count, median * _STOP // 100, 0xFFFF)
    whole = count_within(times, 0, count, shortest, longest)
    strides.keep(times, max(low, shortest), min(high, longest))
    if strides.count < MIN_STRIDES:
        return None
    return {"turns": whole - strides.count, "stops": stops, "missed": count - whole - stops}


def box_sizes(count: int) -> "list[int]":
    """The paper's box sizes for DFA. Empty if the series is too short."""
    return dfa.box_sizes(_SMALLEST_BOX, count // 2) if count >= MIN_FOR_ALPHA else []


def alpha(strides: Strides) -> "int | None":
    sizes = box_sizes(strides.count)
    return dfa.exponent(strides.stride, strides.count, sizes) if sizes else None
