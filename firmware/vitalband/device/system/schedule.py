"""The `watch` setting: a pulse reading every few minutes, with the chip asleep in between."""

from vitalband.device.storage import documents
from vitalband.device.system.clock import Uptime
from vitalband.dsp.viper import const
from vitalband.refusals import Refusal
from vitalband.types import Fields

_SHORTEST_MIN = const(1)
_LONGEST_MIN = const(240)
_RETRY_S = const(30)
_NAP_S = const(600)  # the battery is read before each sleep, and must not go stale
_RESERVED = const(3)  # a third of the flash is kept for the records that someone asked for


def period_s(settings: Fields) -> int:
    """0 when the watch is off."""
    minutes = settings.get("watch", 0)
    number = type(minutes) in (int, float)
    if not (number and (minutes == 0 or _SHORTEST_MIN <= minutes <= _LONGEST_MIN)):
        raise Refusal(
            "bad_setting",
            "watch takes %d to %d minutes, or 0 for off" % (_SHORTEST_MIN, _LONGEST_MIN),
        )
    return int(60 * minutes)


class Schedule:
    def __init__(self, uptime: Uptime) -> None:
        self._uptime = uptime
        self._period_s = self._due = 0
        self.configure()

    def configure(self) -> None:
        """Take up the stored setting."""
        try:
            period = period_s(documents.read("settings"))
        except Refusal:  # older firmware stored any value
            period = 0
        if period != self._period_s:
            self._period_s, self._due = period, self._uptime.seconds() + period

    def take_turn(self) -> bool:
        """Whether to read the pulse now."""
        now = self._uptime.seconds()
        if not self._period_s or now < self._due:
            return False
        self._due = now + self._period_s
        return not self.out_of_room()

    def due_in_ms(self) -> int:
        """How long the device may sleep."""
        wait_s = self._due - self._uptime.seconds() if self._period_s else _NAP_S
        return 1000 * max(min(wait_s, _NAP_S), 0)

    def retry_soon(self) -> None:
        self._due = self._uptime.seconds() + _RETRY_S

    def out_of_room(self) -> bool:
        if not self._period_s:
            return False
        free, total = documents.space()
        return free < total // _RESERVED
