"""The peaks of the QRS envelope: the 8–22 Hz band, rectified and summed over a QRS's width.

The band's second difference, summed likewise, is the sharpness. It tells a small QRS from a tall
T wave, which the height alone cannot.
"""

from array import array
from collections import namedtuple

from vitalband.dsp.vector import filled
from vitalband.dsp.viper import ZERO, const, micropython, ptr16, ptr32
from vitalband.signals.ecg.samples import Conditioner
from vitalband.types import Ints

_HIGH_PASS_8_HZ = (14212, -28424, 14212, -28135, 12329)
_LOW_PASS_22_HZ = (890, 1780, 890, -20334, 7511)

_ZERO = const(0x8000)
_WIDTH = const(24)  # of the sums: 96 ms
_REFRACTORY = const(50)  # 200 ms
_DELAY = const(20)  # from the QRS to the envelope's peak
_FLOOR = 4 * _WIDTH  # a mean of one count: below it there is only quantisation

# Places in the kernel's state.
_RISING = const(0)  # height, time, sharpness and valley of the peak that may still be overtaken
_ENDED = const(4)  # the same of the last peak that has stood for 200 ms
_SUMS = const(8)
_SAMPLES = const(10)  # the last two
_TERMS = const(12)  # those of both sums, interleaved

# `noise` is the sharpness of the valleys on either side, whichever is the higher.
Peak = namedtuple("Peak", ("time", "height", "sharpness", "noise"))


class Envelope:
    def __init__(self) -> None:
        self.done = 0  # samples
        self._band = Conditioner(_HIGH_PASS_8_HZ, _LOW_PASS_22_HZ)
        self._block = filled(_REFRACTORY)  # so short that at most one peak ends in it
        self._state = array("i", [0] * _SAMPLES + [ZERO] * 2 + [0] * (2 * _WIDTH))
        self._valley = 0

    def step(self, raw: Ints, stop: int) -> "Peak | None":
        """Take in the next block of raw[:stop]. Returns the peak that ended in it."""
        start = self.done
        self.done = end = min(stop, start + _REFRACTORY)
        self._band.run(raw, start, end, self._block)
        return self._peak(_ENDED) if _follow(self._block, start, end, self._state) else None

    def last(self) -> "Peak | None":
        """The peak that the end of the signal cuts short."""
        return self._peak(_RISING)

    def _peak(self, at: int) -> "Peak | None":
        height, time, sharpness, valley = self._state[at : at + 4]
        noise, self._valley = max(valley, self._valley), valley
        if height <= _FLOOR or time < _DELAY:
            return None
        return Peak(time - _DELAY, height, sharpness, noise)


@micropython.viper
def _follow(block: ptr16, start: int, stop: int, state: ptr32) -> bool:
    """Advance both sums. Returns whether a peak has now stood for 200 ms."""
    # Headroom: 24 values below 2^14, and 24 second differences below 2^16.
    top = state[_RISING]
    valley = state[_RISING + 3]
    height = state[_SUMS]
    sharpness = state[_SUMS + 1]
    x1 = state[_SAMPLES]
    x2 = state[_SAMPLES + 1]
    ended = False
    slot = _TERMS + 2 * (start % _WIDTH)
    time = start
    while time < stop:
        x = block[time - start]
        term = x - 2 * x1 + x2
        x2 = x1
        x1 = x
        if term < 0:
            term = 0 - term
        sharpness += term - state[slot + 1]
        state[slot + 1] = term
        term = x - _ZERO if x > _ZERO else _ZERO - x
        change = term - state[slot]
        state[slot] = term
        height += change
        slot = slot + 2 if slot < _TERMS + 2 * _WIDTH - 2 else _TERMS
        if sharpness < valley:
            valley = sharpness
        if change > 0 and height > top:
            top = height
            state[_RISING + 1] = time
            state[_RISING + 2] = valley = sharpness
        elif top > 0 and time - state[_RISING + 1] >= _REFRACTORY:
            state[_ENDED] = top
            state[_ENDED + 1] = state[_RISING + 1]
            state[_ENDED + 2] = state[_RISING + 2]
            state[_ENDED + 3] = valley
            ended = True
            top = 0
        time += 1
    state[_RISING] = top
    state[_RISING + 3] = valley
    state[_SUMS] = height
    state[_SUMS + 1] = sharpness
    state[_SAMPLES] = x1
    state[_SAMPLES + 1] = x2
    return ended
