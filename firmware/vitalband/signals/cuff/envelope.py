"""The height of the pulse against the cuff's pressure, and the pressures read from it."""

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.vector import argmax, filled
from vitalband.dsp.viper import micropython, ptr16
from vitalband.refusals import Cause, Refusal
from vitalband.signals.cuff.units import MMHG
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.signals.cuff.beats import Beat

_BEGAN_LOW: Cause = ("cuff_started_too_low", "the cuff began below systolic: inflate it further")
_STOPPED_HIGH: Cause = ("cuff_bad_deflation", "the deflation stops above diastolic: let it go on")
NO_PULSE: Cause = (
    "cuff_no_pulse",
    "no steady pulse: fasten the cuff snugly on bare skin and keep still",
)

_SYSTOLIC, _DIASTOLIC = 50, 75  # percent of the peak
_SMOOTHING = 5  # mmHg to each side, twice over
_CREST = 90  # percent
_NEARLY = 7  # percent: a flank that ends this close to its share is carried on straight


class Envelope:
    """One height for each whole mmHg from `low` up. Pressures come out in tenths."""

    def __init__(self, low: int, heights: Ints) -> None:
        self.low = low
        self.heights = heights
        self._summit = argmax(heights, 0, len(heights))
        self.peak: int = heights[self._summit]

    def systolic(self, share: int = _SYSTOLIC) -> int:
        return self._read(share, 1, _BEGAN_LOW)

    def diastolic(self, share: int = _DIASTOLIC) -> int:
        return self._read(share, -1, _STOPPED_HIGH)

    def mean(self) -> int:
        """The middle of the crest, which moves less than the very highest point."""
        return (self.systolic(_CREST) + self.diastolic(_CREST)) // 2

    def at(self, pressure: int) -> int:
        """The height at a pressure in counts, held beyond the ends."""
        return int(self.heights[clamp(divide(pressure, MMHG) - self.low, 0, len(self.heights) - 1)])

    def extent(self, share: int) -> "tuple[int, int]":
        """The pressures, in counts, between which it stays above this share of its peak."""
        low, high = self._last_above(share, -1), self._last_above(share, 1)
        return (self.low + low) * MMHG, (self.low + high) * MMHG

    def _last_above(self, share: int, step: int) -> int:
        level = (self.peak * share + 99) // 100
        return int(_walk(self.heights, len(self.heights), self._summit, step, level))

    def _crossing(self, share: int, step: int) -> "int | None":
        i = self._last_above(share, step)
        if not 0 <= i + step < len(self.heights):
            return None
        inner, outer = self.heights[i] * 100, self.heights[i + step] * 100
        return (self.low + i) * 10 + step * divide((inner - self.peak * share) * 10, inner - outer)

    def _read(self, share: int, step: int, cut_off: Cause) -> int:
        # Where the recording ends is never an answer: monitors dump the cuff just below diastolic.
        found = self._crossing(share, step)
        if found is not None:
            return found
        if share + 2 * _NEARLY < 100:
            near, far = (
                self._crossing(share + _NEARLY, step),
                self._crossing(share + 2 * _NEARLY, step),
            )
            if near is not None and far is not None:
                return 2 * near - far
        raise Refusal(*cut_off)


def envelope_of(beats: "list[Beat]") -> Envelope:
    by_pressure: "dict[int, list[int]]" = {}
    for beat in beats:
        by_pressure.setdefault(divide(beat.pressure, MMHG), []).append(beat.height)
    knots = [(p, sum(heights) // len(heights)) for p, heights in sorted(by_pressure.items())]
    pad = 2 * _SMOOTHING
    if not knots or knots[-1][0] - knots[0][0] < pad:
        raise Refusal(*NO_PULSE)
    low = knots[0][0]
    count = knots[-1][0] - low + 1
    line = filled(count + 2 * pad, knots[-1][1])
    for (p0, h0), (p1, h1) in zip(knots, knots[1:]):
        for p in range(p1 - p0):
            line[pad + p0 - low + p] = h0 + (h1 - h0) * p // (p1 - p0)
    # Mirrored through each end point, so that smoothing does not flatten a slope there.
    first, last = pad, pad + count - 1
    for i in range(1, pad + 1):
        line[first - i] = clamp(2 * line[first] - line[first + i], 0, 0xFFFF)
        line[last + i] = clamp(2 * line[last] - line[last - i], 0, 0xFFFF)
    once = line[:]
    moving_mean(line, once, len(line), _SMOOTHING)
    moving_mean(once, line, len(line), _SMOOTHING)
    return Envelope(low, line[pad : pad + count])


@micropython.viper
def _walk(x: ptr16, count: int, i: int, step: int, level: int) -> int:
    """Steps on from i for as long as the next value reaches the level."""
    while i + step >= 0 and i + step < count and x[i + step] >= level:
        i += step
    return i
