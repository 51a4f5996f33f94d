"""One foot's series of stride times: trimming, outlier removal and the DFA exponent α."""

from vitalband.dsp.vector import count_within
from vitalband.signals.gait import dfa
from vitalband.signals.gait.statistics import inlier_range, low_median
from vitalband.signals.gait.strides import Strides
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import Removed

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


def trimmed(raw: Ints, side: int, dip_ms: int = 0, trim: int = TRIM) -> Strides:
    strides = Strides(raw, side, dip_ms)
    strides.trim(trim)
    return strides


def clean(strides: Strides) -> "Removed | None":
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
