"""The MAX30102 optical pulse sensor, at 100 samples a second."""

import time

from vitalband.dsp.viper import const, micropython, ptr8, ptr32
from vitalband.refusals import Refusal
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_ADDRESS = const(0x57)
_POINTERS = const(0x04)  # write pointer, overflow count, read pointer
_DATA = const(0x07)
_FIFO = const(0x08)
_MODE = const(0x09)
_CONVERTER = const(0x0A)
_CURRENTS = const(0x0C)  # red, infrared; 0.2 mA a step
_PART_ID = const(0xFF)

_SHUTDOWN = const(0x80)
_RESET = const(0x40)
_RED_AND_INFRARED = const(0x03)
_AVERAGE_FOUR = const(0x40)  # and no rollover: a full FIFO keeps its samples and drops new ones
_AT_400_HZ = const(0x4F)  # 8192 nA full scale, 18 bits

_DEPTH = const(32)
_SAMPLE_BYTES = const(6)
_SAMPLE_MS = const(10)
_OVERFLOW_LIMIT = const(31)


class Max30102:
    """Bus errors raise OSError. Some clones have their two LEDs `swapped`."""

    def __init__(self, bus: "I2C", swapped: bool = False) -> None:
        self._bus = bus
        self._slot = 0 if swapped else 3
        self._pointers = bytearray(3)
        burst = memoryview(bytearray(_DEPTH * _SAMPLE_BYTES))
        self._bursts = [burst[: n * _SAMPLE_BYTES] for n in range(_DEPTH + 1)]
        self.lost = 0
        self.arrived = 0  # samples since `restart`, lost ones included
        self._began = self._drained = time.ticks_ms()
        part = bus.readfrom_mem(_ADDRESS, _PART_ID, 1)[0]
        if part != 0x15:
            raise Refusal(
                "ppg_sensor_fault",
                "the pulse sensor has part id 0x%02X: fit a MAX30102 (0x15)" % part,
            )

    def wake(self, current: int) -> None:
        self._write(_MODE, _RESET)
        time.sleep_ms(2)
        self._write(_FIFO, _AVERAGE_FOUR)
        self._write(_CONVERTER, _AT_400_HZ)
        self.set_current(current)
        self._write(_MODE, _RED_AND_INFRARED)
        self.restart()

    def shut_down(self) -> None:
        self._write(_MODE, _SHUTDOWN)

    def set_current(self, current: int) -> None:
        self._write(_CURRENTS, current, current)

    def restart(self) -> None:
        """Empty the FIFO, and count and time samples from now."""
        self._write(_POINTERS, 0, 0, 0)
        self.lost = self.arrived = 0
        self._began = self._drained = time.ticks_ms()

    def drain(self, counts: Ints, at: int) -> int:
        """Read all waiting samples into `counts` from `at`, in one burst. Returns the next index.

        A lost sample is stored as 0, so that later samples keep their times. Allocates nothing.
        """
        pointers = self._pointers
        self._bus.readfrom_mem_into(_ADDRESS, _POINTERS, pointers)
        now = time.ticks_ms()
        due = time.ticks_diff(now, self._drained) // _SAMPLE_MS
        self._drained = now
        waiting = (pointers[0] - pointers[2]) & (_DEPTH - 1)
        lost = pointers[1]
        # Equal pointers mean that the FIFO is either empty or full.
        if not waiting and (lost or _DEPTH - 4 <= due <= _DEPTH + 4):
            waiting = _DEPTH
        if lost == _OVERFLOW_LIMIT:  # the counter saturates, so estimate from the clock
            lost = max(lost, due - _DEPTH)
        if waiting:
            burst = self._bursts[waiting]
            self._bus.readfrom_mem_into(_ADDRESS, _DATA, burst)
            _unpack(burst, self._slot, counts, at, min(at + waiting, len(counts)))
        self.lost += lost
        self.arrived += waiting + lost
        stop = min(at + waiting + lost, len(counts))
        for i in range(at + waiting, stop):
            counts[i] = 0
        return stop

    def rate(self) -> int:
        """The sample rate in hundredths of a hertz, by the board's more exact clock."""
        return 100_000 * self.arrived // max(1, time.ticks_diff(self._drained, self._began))

    def _write(self, register: int, *values: int) -> None:
        self._bus.writeto_mem(_ADDRESS, register, bytes(values))


@micropython.viper
def _unpack(burst: ptr8, i: int, counts: ptr32, at: int, stop: int) -> object:
    while at < stop:
        counts[at] = (burst[i] & 3) << 16 | burst[i + 1] << 8 | burst[i + 2]
        i += _SAMPLE_BYTES
        at += 1
