"""The AD8232 ECG front end: an analogue output, two lead-off pins and a shutdown pin."""

import time

from machine import ADC, Pin, Timer

from vitalband.signals.ecg.samples import LEAD_OFF, RATE
from vitalband.types import Ints

_PERIOD_US = 1_000_000 // RATE
# A lead-off pin can toggle at the mains frequency, so one high level marks 100 ms as loose.
_LOOSE_HOLD = RATE // 10


class AD8232:
    """`start` fills a buffer in the background.

    `count` is the number of samples so far. `lost` of them were missed, and repeat the previous
    one.
    """

    def __init__(self, output: ADC, lead_off: "tuple[Pin, Pin]", enable: Pin) -> None:
        self._read = output.read_u16
        self._plus, self._minus = lead_off
        self._enable = enable
        self._timer = Timer(-1)
        self._began = 0  # half a period before the first sample, so that slots round to nearest
        self._loose_until = 0
        self.count = 0
        self.lost = 0

    def wake(self) -> None:
        self._enable.value(1)

    def sleep(self) -> None:
        self._timer.deinit()
        self._enable.value(0)

    def loose(self) -> bool:
        return bool(self._plus() or self._minus())

    def convert(self) -> int:
        return self._read() >> 4

    def start(self, buffer: Ints) -> None:
        self._buffer = buffer
        self.count = self.lost = self._loose_until = 0
        self._began = time.ticks_add(time.ticks_us(), _PERIOD_US // 2)
        self._timer.init(mode=Timer.PERIODIC, freq=RATE, callback=self._sample)

    def _sample(self, _: Timer) -> None:
        """The timer's callback, which allocates nothing.

        Callbacks can come late and in bursts, so the clock decides which slot a sample belongs in.
        """
        value = self._read() >> 4
        slot = time.ticks_diff(time.ticks_us(), self._began) // _PERIOD_US
        buffer, count = self._buffer, self.count
        if slot < count or count == len(buffer):
            return
        if self._plus() or self._minus():
            self._loose_until = count + _LOOSE_HOLD
        if count < self._loose_until:
            value = LEAD_OFF
        while count < slot and count < len(buffer) - 1:
            buffer[count] = buffer[count - 1] if count else value
            count += 1
            self.lost += 1
        buffer[count] = value
        self.count = count + 1
