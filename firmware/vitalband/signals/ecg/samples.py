"""The format of a logged ECG, and the filtering that detection and analysis share."""

from vitalband.dsp.filters import Biquad
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.types import Ints

RATE = 250  # Hz
TYPECODE = "H"
FULL_SCALE = 4095  # samples are 12-bit conversions
LEAD_OFF = 0xFFFF  # logged in place of a conversion while an electrode is loose

_ZERO = const(0x8000)
_FULL_SCALE = const(4095)
_SEGMENT_SAMPLES = const(5000)  # samples
_NOTCH_50_HZ = (14144, -8741, 14144, -8741, 11904)
_NOTCH_60_HZ = (13759, -1728, 13759, -1728, 11135)


def bounds(length: int, size: int = _SEGMENT_SAMPLES) -> "list[tuple[int, int]]":
    """The start and stop of equal parts of `length`, each as near to `size` as possible."""
    count = max(1, (length + size // 2) // size)
    return [(i * length // count, (i + 1) * length // count) for i in range(count)]


class Conditioner:
    """Filters logged samples block by block: two mains notches, and then the given biquads.

    The output is offset by ZERO.
    """

    def __init__(self, *sections: "tuple[int, ...]") -> None:
        self._filters = [Biquad(c) for c in (_NOTCH_50_HZ, _NOTCH_60_HZ) + sections]
        self._origin = -1
        self._held = ZERO

    def run(self, raw: Ints, start: int, stop: int, target: Ints) -> None:
        """Filter raw[start:stop] into the beginning of `target`."""
        count = stop - start
        if self._origin < 0:  # subtracting the first valid sample avoids a filter transient
            self._origin = _first_valid(raw, start, stop)
        target[0] = self._held
        _scale(raw, start, stop, target, self._origin)
        self._held = target[count - 1]
        for section in self._filters:
            section.run(target, target, 0, count)


@micropython.viper
def _first_valid(raw: ptr16, i: int, stop: int) -> int:
    while i < stop:
        if raw[i] <= _FULL_SCALE:
            return int(raw[i])
        i += 1
    return -1


@micropython.viper
def _scale(raw: ptr16, start: int, stop: int, target: ptr16, origin: int) -> object:
    """Scale samples by 4 and offset them by ZERO. target[0] must hold the previous output."""
    # Headroom: 4 × ±4095 is within the ±16383 that a Biquad takes.
    value = target[0]  # repeated while an electrode is loose
    i = start
    while i < stop:
        if raw[i] <= _FULL_SCALE:
            value = ((raw[i] - origin) << 2) + _ZERO
        target[i - start] = value
        i += 1
