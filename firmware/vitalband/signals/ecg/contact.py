"""Where an electrode was loose, or the signal at a rail."""

from vitalband.dsp.vector import argmax, argmin, count_within
from vitalband.dsp.viper import const
from vitalband.refusals import Refusal
from vitalband.signals.ecg.quality import LOOSE
from vitalband.signals.ecg.samples import FULL_SCALE, LEAD_OFF, RATE
from vitalband.signals.ecg.slopes import WIDEST
from vitalband.types import Ints

_TIP = const(12)  # samples
_DROPOUT = const(3)  # samples: too few to hide a QRS
_RAIL = const(16)  # counts from either end of the converter's range


class Contact:
    """For questions about raw[first:last] or near it. That stretch seldom has a flaw at all."""

    def __init__(self, raw: Ints, first: int, last: int) -> None:
        self._raw = raw
        self._first = self._last = 0  # of a stretch known to be flawless
        lowest, highest = raw[argmin(raw, first, last)], raw[argmax(raw, first, last)]
        if lowest >= _RAIL and highest <= FULL_SCALE - _RAIL:
            self._first, self._last = first, last

    def check(self, start: int, stop: int) -> None:
        loose, clipped = self._flaws(start, stop)
        if 2 * loose > stop - start:
            raise Refusal(*LOOSE)
        if 3 * clipped > stop - start:
            raise Refusal(
                "ecg_clipped", "the ECG is clipped: keep still, and check the reference electrode"
            )

    def intact(self, time: int) -> bool:
        """Whether the beat at `time` had both electrodes on, and lost no more than its tip."""
        loose, clipped = self._flaws(time - RATE // 3, time + RATE // 2)
        return not loose and clipped <= _TIP

    def touching(self, time: int) -> bool:
        """False beside a gap or a stay at a rail, whose edge can pass for a beat."""
        loose, clipped = self._flaws(time - WIDEST, time + WIDEST)
        if clipped:
            for end in max(0, time - WIDEST), min(len(self._raw), time + WIDEST) - 1:
                if self._flaws(end, end + 1)[1]:
                    return False
        return loose <= _DROPOUT

    def unbroken(self, start: int, stop: int) -> bool:
        """Whether a beat between the beats at `start` and `stop` would have been recorded."""
        loose, clipped = self._flaws(start, stop)
        hidden = clipped and self._flaws(start + WIDEST, stop - WIDEST)[1]
        return loose <= _DROPOUT and hidden <= _DROPOUT

    def _flaws(self, start: int, stop: int) -> "tuple[int, int]":
        """How many of these samples are loose, and how many clipped."""
        if self._first <= start and stop <= self._last:
            return 0, 0
        raw = self._raw
        start, stop = max(0, start), min(len(raw), stop)
        flawed = max(0, stop - start) - count_within(raw, start, stop, _RAIL, FULL_SCALE - _RAIL)
        loose = flawed and count_within(raw, start, stop, LEAD_OFF, LEAD_OFF)
        return loose, flawed - loose
