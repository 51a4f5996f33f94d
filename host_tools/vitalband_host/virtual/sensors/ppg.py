"""The MAX30102, register by register, with a finger on it that plays a replay's counts.

Besides "raw", a replay may have "skin" (the reflected light, in percent of the usual), "swapped" (a
clone's LED order), and a "fault": "absent", "stalled", or "lifted" after 2 s.
"""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

_WRITE, _OVERFLOW, _READ, _DATA, _FIFO, _MODE, _CONVERTER = range(4, 11)
_RED, _PART_ID = 0x0C, 0xFF
_RATES = (50, 100, 200, 400, 800, 1000, 1600, 3200)
_DEPTH = 32
_FULL_SCALE = 0x3FFFF
_USUAL = 36 * 100  # the LED current × "skin" of a recording, on the 8192 nA range
_AIR = 700  # counts with no finger


class Sensor(Part):
    address = 0x57

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self._replay: Replay = {}
        self._register = 0
        self._reset()

    @property
    def lit(self) -> bool:
        mode = self._registers[_MODE]
        return not mode & 0x80 and mode & 7 in (2, 3)

    def i2c_write(self, now: int, data: bytes) -> None:
        self.i2c_start_read(now)
        if data:
            self._register = data[0]
        for value in data[1:]:
            self._store(now, self._register, value)
            self._advance()

    def i2c_start_read(self, now: int) -> None:
        if self._replay.get("fault") == "absent":
            self._reset()
            raise OSError(5)
        if self.lit and self._replay.get("fault") != "stalled":
            self._catch_up(now)

    def i2c_read(self, now: int) -> int:
        if self._register == _DATA:
            return self._pop()
        value = self._registers[self._register]
        self._advance()
        return value

    def _reset(self) -> None:
        self._replay = {}
        self._registers = bytearray(256)
        self._registers[_PART_ID] = 0x15
        self._fifo = [b""] * _DEPTH
        self._waiting = self._byte = self._taken = self._woken = 0
        self._light = _AIR

    def _advance(self) -> None:
        if self._register != _DATA:
            self._register = (self._register + 1) & 0xFF

    def _store(self, now: int, register: int, value: int) -> None:
        registers, was_lit = self._registers, self.lit
        if register == _MODE and value & 0x40:
            self._reset()
        elif register in (_WRITE, _OVERFLOW, _READ):
            registers[register] = value % _DEPTH
            self._waiting = (registers[_WRITE] - registers[_READ]) % _DEPTH
            self._byte = 0
        elif register != _PART_ID:
            registers[register] = value
        if self.lit and not was_lit:
            self._replay = self.next_replay() or {}
            self._woken, self._taken = now, 0

    def _catch_up(self, now: int) -> None:
        """Push every sample that has become due into the FIFO."""
        registers = self._registers
        hertz = _RATES[registers[_CONVERTER] >> 2 & 7]
        averaged = 1 << min(registers[_FIFO] >> 5, 5)
        clock = self._replay["raw"][0] if self._replay else 10_000  # its nominal 100 Hz, in 0.01 Hz
        due = (now - self._woken) * hertz * clock // (averaged * 10_000_000_000)
        while self._taken < due:
            self._push(self._sample(self._taken * 100 * averaged // hertz))
            self._taken += 1

    def _sample(self, index: int) -> bytes:
        replay, registers = self._replay, self._registers
        raw = replay.get("raw", ())
        if len(raw) < 2 or (replay.get("fault") == "lifted" and index > 200):
            self._light = _AIR
        else:
            self._light = raw[1 + index % (len(raw) - 1)] or self._light
        light = self._light * replay.get("skin", 100) * 4 >> (registers[_CONVERTER] >> 5 & 3)
        levels = [light * 3 // 4, light]  # red, infrared
        if replay.get("swapped"):
            levels.reverse()
        sample = b""
        for slot in range(2 if registers[_MODE] & 7 == 3 else 1):
            counts = min(levels[slot] * registers[_RED + slot] // _USUAL, _FULL_SCALE)
            sample += counts.to_bytes(3, "big")
        return sample

    def _push(self, sample: bytes) -> None:
        registers = self._registers
        if self._waiting == _DEPTH:
            registers[_OVERFLOW] = min(registers[_OVERFLOW] + 1, 31)
            if not registers[_FIFO] & 0x10:
                return
            self._waiting -= 1
            registers[_READ] = (registers[_READ] + 1) % _DEPTH
        self._fifo[registers[_WRITE]] = sample
        registers[_WRITE] = (registers[_WRITE] + 1) % _DEPTH
        self._waiting += 1

    def _pop(self) -> int:
        registers = self._registers
        if not self._waiting:
            return 0
        sample = self._fifo[registers[_READ]]
        value = sample[self._byte] if sample else 0
        self._byte += 1
        if self._byte >= len(sample):
            self._byte = registers[_OVERFLOW] = 0
            registers[_READ] = (registers[_READ] + 1) % _DEPTH
            self._waiting -= 1
        return value
