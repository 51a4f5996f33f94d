"""Honeywell's MPR pressure sensors on I²C."""

from machine import I2C

from vitalband import Refusal
from vitalband.signals.cuff.units import MMHG

_ADDRESS = 0x18
_CONVERT = b"\xaa\x00\x00"
_READY = 0x40  # powered, not busy, memory intact, not saturated
_STATUS_BITS = 0x65
_FROZEN = 10  # equal readings in a row: the noise in 24 bits never allows it

# Counts at zero and at full scale, mmHg at full scale, and the mmHg that open air may read.
_PARTS = {
    "300mmhg": (419_430, 3_774_874, 300, (-15, 15)),  # MPRLS0300YG00001B, gauge
    "25psi": (1_677_722, 15_099_494, 1293, (450, 820)),  # MPRLS0025PA00001A, absolute
}
DEFAULT_PART = "300mmhg"


class Mprls:
    """Each `read` fetches one conversion and starts the next, which takes 5 ms."""

    def __init__(self, bus: I2C, part: str) -> None:
        if part not in _PARTS:
            raise Refusal("cuff_sensor must be one of %s" % ", ".join(sorted(_PARTS)))
        self._bus = bus
        self._part = part
        self._low, high, span, self._open_air = _PARTS[part]
        self._gain = (span * MMHG << 16) // (high - self._low)
        self._reply = bytearray(4)
        self._counts = self._repeats = 0
        try:
            bus.writeto(_ADDRESS, _CONVERT)
        except OSError:
            raise Refusal("no pressure sensor answers at I2C address 0x18: check its wiring")

    def read(self) -> int:
        """Pressure on the part's own scale, MMHG to the mmHg. Allocates nothing."""
        reply = self._reply
        try:
            self._bus.readfrom_into(_ADDRESS, reply)
            self._bus.writeto(_ADDRESS, _CONVERT)
        except OSError:
            raise Refusal("the pressure sensor stopped answering: check its wiring")
        if reply[0] & _STATUS_BITS != _READY:
            raise Refusal("the pressure sensor reports an error (status 0x%02x)" % reply[0])
        counts = reply[1] << 16 | reply[2] << 8 | reply[3]
        self._repeats = self._repeats + 1 if counts == self._counts else 0
        self._counts = counts
        if self._repeats >= _FROZEN:
            raise Refusal("the pressure sensor is stuck at one value: replace it")
        # Headroom: 19 bits of counts times a gain under 2^11 stay a small integer.
        return ((counts - self._low) >> 5) * self._gain >> 11

    def check_vented(self, reading: int) -> None:
        """The wrong transfer function would read a true 300 mmHg as 47."""
        if not self._open_air[0] * MMHG <= reading <= self._open_air[1] * MMHG:
            raise Refusal(
                "the vented cuff reads %d mmHg, which does not fit the sensor part %s: set "
                "cuff_sensor to the part fitted, or take the cuff off if it is still inflated"
                % (reading // MMHG, self._part)
            )
