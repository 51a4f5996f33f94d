"""From sensor counts to the pulse's smoothed slope, which is all that later steps read.

Taking differences removes the baseline without a high-pass filter, which would ring. The low-pass
is a symmetric FIR filter, so it adds no delay, and a glitch affects only 0.15 s on each side.
"""

from array import array

from vitalband.dsp.statistics import median
from vitalband.dsp.vector import argmax, argmin, count_within, fill, negate, total
from vitalband.dsp.viper import ZERO, const, micropython, ptr16, ptr32
from vitalband.refusals import Cause, Refusal
from vitalband.types import Ints

LOST = 0  # stands in for a sample that never arrived
FULL_SCALE = 0x3FFFF
FLAT: Cause = ("ppg_no_finger", "the signal is flat: rest a fingertip on the sensor")

_ZERO = const(0x8000)
_FULL_SCALE = const(0x3FFFF)
_TYPICAL = const(3000)  # an ordinary upstroke is scaled to this
_LIMIT = const(12000)  # a glitch is clipped at this
_MIN_STEP = const(4)  # counts: a smaller upstroke is the converter's noise
_HALF = const(15)  # taps on either side of the centre
_BLOCK = const(150)  # this many samples contain an upstroke, down to 40 beats a minute

# A Kaiser-windowed (β = 4) low-pass at 8 Hz, in Q12. The taps run from the edge to the centre. The
# centre tap is halved, because the kernel applies it twice.
_TAPS = array(
    "H",
    [ZERO + t for t in (7, 9, 5, -7, -28, -53, -73, -75, -46, 21, 127, 262, 407, 537, 627, 328)],
)


def slope_of(samples: "memoryview") -> Ints:
    """Element i is the change from sample i to i + 1, offset by ZERO. Upstrokes are positive."""
    count = len(samples) - 1
    blocks = range(0, max(1, count - _BLOCK + 1), _BLOCK)
    typical = median(_largest_step(samples, i, min(i + _BLOCK, count)) for i in blocks)
    if typical < _MIN_STEP:
        raise Refusal(*FLAT)
    slope = array("H", bytes(2 * (count + 2 * _HALF)))
    _differences(samples, slope, count, typical)
    # Pad both ends by reflection.
    for i in range(_HALF):
        slope[_HALF - 1 - i] = slope[_HALF + i]
        slope[_HALF + count + i] = slope[_HALF + count - 1 - i]
    smooth(slope, count, _TAPS)
    fill(slope, count, len(slope), ZERO)
    # Sensors differ in polarity, but a pulse always rises faster than it falls.
    if sum(_skew(slope, i, min(i + _BLOCK, count)) for i in range(0, count, _BLOCK)) < 0:
        negate(slope, count)
    return slope


def _skew(x: Ints, start: int, stop: int) -> int:
    """Positive if the rises are steeper and briefer than the falls. It grows with the length."""
    count = stop - start
    low, high = x[argmin(x, start, stop)], x[argmax(x, start, stop)]
    mean = total(x, start, stop) // count
    above = count_within(x, start, stop, mean + 1, high)
    return count * (high + low - 2 * mean) // (high - low + 1) + 2 * (count - 2 * above)


@micropython.viper
def _largest_step(x: ptr32, i: int, stop: int) -> int:
    largest = 0
    while i < stop:
        before = x[i]
        i += 1
        after = x[i]
        step = after - before if after > before else before - after
        if step > largest and 0 < before < _FULL_SCALE and 0 < after < _FULL_SCALE:
            largest = step
    return largest


@micropython.viper
def _differences(x: ptr32, slope: ptr16, count: int, typical: int) -> object:
    """Writes the scaled differences. One that involves a lost or saturated sample is 0."""
    # Headroom: a step is clipped to 4 × typical first, so the product stays below 12000 × 2^16.
    gain = (_TYPICAL << 16) // typical
    max_step = typical * (_LIMIT // _TYPICAL)
    i = 0
    while i < count:
        before = x[i]
        after = x[i + 1]
        step = 0
        if 0 < before < _FULL_SCALE and 0 < after < _FULL_SCALE:
            step = before - after  # blood absorbs light: counts fall in systole
            if step > max_step:
                step = max_step
            elif step < -max_step:
                step = -max_step
        slope[i + _HALF] = _ZERO + ((step * gain + 0x8000) >> 16)
        i += 1


@micropython.viper
def smooth(x: ptr16, count: int, taps: ptr16) -> object:
    """The FIR filter, in place.

    The input starts _HALF samples later than the output, so no sample is overwritten before its
    use.
    """
    # Headroom: the taps' magnitudes sum to 5224, so the sum stays below 2^26, and the output stays
    # within ±15400.
    i = 0
    while i < count:
        acc = 0x800
        last = i + 2 * _HALF
        k = 0
        while k <= _HALF:
            acc += (taps[k] - _ZERO) * (x[i + k] + x[last - k] - 2 * _ZERO)
            k += 1
        x[i] = _ZERO + (acc >> 12)
        i += 1


try:  # on ARM this takes over, and the heap that the portable one held is freed
    from vitalband.signals.ppg.slope_thumb import smooth  # type: ignore[assignment, unused-ignore]
except (ImportError, SyntaxError):
    pass
