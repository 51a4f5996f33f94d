"""Honeywell's MPR pressure sensors on I²C."""

from machine import I2C

from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG

_ADDRESS = 0x18
_CONVERT = b"\xaa\x00\x00"
_BUSY = 0x20
_HEALTH_BITS, _HEALTHY = 0x45, 0x40  # powered, memory intact, not saturated
_MAX_MISSES = 5  # in a row: a tenth of a second
_FROZEN = 10  # equal readings in a row, which the noise of 24 bits makes impossible

# For each part: the counts at zero and at full scale, the mmHg at full scale, and the range of mmHg
# that it may read in open air.
_PARTS = {
    "300mmhg": (419_430, 3_774_874, 300, (-15, 15)),  # MPRLS0300YG00001B, gauge
    "25psi": (1_677_722, 15_099_494, 1293, (450, 820)),  # MPRLS0025PA00001A, absolute
}


class Mprls:
    """Each `read` fetches one conversion and starts the next, which takes 5 ms."""

    def __init__(self, bus: I2C, part: str) -> None:
        if part not in _PARTS:
            raise Refusal(
                "bad_setting", "cuff_sensor must be one of %s" % ", ".join(sorted(_PARTS))
            )
        self._bus = bus
        self._part = part
        self._low, high, span, self._open_air = _PARTS[part]
        self._gain = (span * MMHG << 16) // (high - self._low)
        self._reply = bytearray(4)
        self._counts: "int | None" = None  # of the last good reading
        self._repeats = self._misses = 0
        self._convert()

    def read(self) -> "int | None":
        """The pressure in counts of 1 / MMHG mmHg, before zeroing. A good read allocates nothing.

        Returns None after a NAK or a slow conversion. Too many of those in a row raise Refusal.
        """
        reply = self._reply
        if not (self._converting and self._fetch_reply()):
            return self._miss(False)
        status = reply[0]
        if status & _BUSY:
            return self._miss(True)
        self._convert()
        if status & _HEALTH_BITS != _HEALTHY:
            raise Refusal(
                "cuff_sensor_fault", "the pressure sensor reports an error (status 0x%02x)" % status
            )
        self._misses = 0
        counts = reply[1] << 16 | reply[2] << 8 | reply[3]
        if counts != self._counts:
            self._counts, self._repeats = counts, 0
        else:
            self._repeats += 1
            if self._repeats >= _FROZEN:
                raise Refusal(
                    "cuff_sensor_fault", "the pressure sensor is stuck at one value: replace it"
                )
        # Headroom: 19 bits of counts times a gain under 2^11 stay a small integer.
        return ((counts - self._low) >> 5) * self._gain >> 11

    def _fetch_reply(self) -> bool:
        """With this `try` in it, `read` would have a frame so large that it goes on the heap."""
        try:
            self._bus.readfrom_into(_ADDRESS, self._reply)
        except OSError:
            return False
        return True

    def check_vented(self, reading: int) -> None:
        """Refuses an implausible open-air reading, which shows that the wrong part is set.

        With the wrong transfer function, a true 300 mmHg would read as 47.
        """
        if not self._open_air[0] * MMHG <= reading <= self._open_air[1] * MMHG:
            raise Refusal(
                "cuff_zero_wrong",
                "the vented cuff reads %d mmHg, which does not fit the sensor part %s: set "
                "cuff_sensor to the part fitted, or take the cuff off if it is still inflated"
                % (reading // MMHG, self._part),
            )

    def _convert(self) -> None:
        """Start a conversion. Note whether it started, so that no result is fetched twice."""
        try:  # a NAK of the address raises; a NAK of the data only lowers the count
            self._converting = self._bus.writeto(_ADDRESS, _CONVERT) == 3
        except OSError:
            self._converting = False

    def _miss(self, busy: bool) -> "int | None":
        """Count a failed read. Returns None, or raises Refusal after too many."""
        if not busy:
            self._convert()
        self._misses += 1
        if self._misses <= _MAX_MISSES:
            return None
        if busy:
            raise Refusal(
                "cuff_sensor_fault",
                "the pressure sensor stays busy: check its supply, or replace it",
            )
        if self._counts is not None:
            raise Refusal(
                "cuff_sensor_fault", "the pressure sensor stopped answering: check its wiring"
            )
        raise Refusal(
            "cuff_sensor_fault", "no pressure sensor answers at I2C address 0x18: check its wiring"
        )
