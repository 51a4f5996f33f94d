"""Whether the counts were cut off at either end of their range, or lost."""

from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const, micropython, ptr32
from vitalband.signals.ppg.beats import duration
from vitalband.signals.ppg.slope import LOST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.signals.ppg.beats import Span

# Clipping piles samples up in a band at the end of the range, with few in the next two bands.
# The limits were chosen on the clean sets, as they are and with their ends cut off.
# Each pair is the bands in a beat's height, and the most samples that a beat may spend in those
# two: a pulse that levels off by itself takes longer. Wide bands allow for noise.
_BANDS = ((10, 9), (16, 7), (32, 4), (128, 4), (512, 4))
_MIN_PILED = const(4)  # percent of the samples
_PILE_RATIO = const(3)  # to the next two bands; a rounded peak gives 1.4


def is_clipped(samples: "memoryview", spans: "list[Span]") -> bool:
    length = duration(spans) >> 8
    height = median(_height(_part(samples, span)) for span in spans)
    count = len(samples)
    low, high = _lowest(samples, count), _highest(samples, count)
    for top in False, True:
        for bands, most_passing in _BANDS:
            width = height // bands + 1
            piled = _within(samples, count, high + 1 - width if top else low, width)
            if 100 * piled < _MIN_PILED * count:
                break  # a narrower band holds no more
            inside = high + 1 - 3 * width if top else low + width
            passing = _within(samples, count, inside, 2 * width)
            abrupt = passing * length <= most_passing * len(spans) * count
            if abrupt and piled >= _PILE_RATIO * passing:
                return True
    return False


def lost_in(samples: "memoryview", span: "Span") -> int:
    part = _part(samples, span)
    return _within(part, len(part), LOST, 1)


def _part(samples: "memoryview", span: "Span") -> "memoryview":
    return samples[span.foot >> 8 : (span.foot + span.period) >> 8]


def _height(part: "memoryview") -> int:
    return max(0, _highest(part, len(part)) - _lowest(part, len(part)))


@micropython.viper
def _within(x: ptr32, count: int, low: int, width: int) -> int:
    """How many values lie in the band of this width that starts at `low`."""
    found = 0
    i = 0
    while i < count:
        value = x[i]
        if value >= low and value < low + width:
            found += 1
        i += 1
    return found


@micropython.viper
def _lowest(x: ptr32, count: int) -> int:
    """The smallest value that is not LOST."""
    lowest = 0x3FFFFFFF
    i = 0
    while i < count:
        value = x[i]
        if value > 0 and value < lowest:
            lowest = value
        i += 1
    return lowest


@micropython.viper
def _highest(x: ptr32, count: int) -> int:
    highest = 0
    i = 0
    while i < count:
        if x[i] > highest:
            highest = x[i]
        i += 1
    return highest
