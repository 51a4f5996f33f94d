"""One measurement in progress: all that a kind's `measure` sees of the device."""

import time

from vitalband.device.people.session import Seen, Wearers
from vitalband.device.system import clock
from vitalband.refusals import Refusal
from vitalband.types import Fields, Ints, Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from vitalband.schema.record import SourceRecords

    # Takes the milliseconds that it may use, and returns those for which it needs no call.
    Viewer = Callable[["Measurement", int], int]

_ATTEND_MS = 100
_LONGEST_REST_MS = 1000
_MARGIN_MS = 4  # of each wait that no viewer gets: more than one step of any viewer takes


class Cancelled(Refusal):
    """The wearer pressed the button, or the host said stop."""


class Measurement:
    def __init__(
        self,
        kind: str,
        options: Fields,
        wearers: Wearers,
        attend: "Callable[[Measurement], None]",
        hooks: "Hooks | None" = None,
    ) -> None:
        """`attend` serves the button, LED and host while the measurement sleeps."""
        self.kind = kind
        self.options = options
        self.model: "Model | None" = None
        self.uid = ""  # of its record
        self.unattended = False  # taken by the watch, so nobody is about to put a finger on
        self.named = bool(options.get("person"))
        self.sitting = wearers.current()  # a kind that doubts the wearer sets this to None
        self.person: "str | None" = self.sitting.person if self.sitting else None
        if self.named:
            self.person = options["person"]
        self.typed: "list[float] | None" = None  # another monitor's sbp and dbp
        self.basis: "SourceRecords | None" = None  # the records behind the newest pair that it used
        self.earlier: "list[str | None]" = []  # and the pulse record of each older one
        self.boot, self.began = wearers.uptime.boot, wearers.uptime.seconds()
        self.warnings: "list[str]" = []
        self.time, self.now = clock.utc()
        self.raw: "Ints | memoryview | None" = None
        self.live: "Ints | None" = None  # the capture's buffer, for showing it as it fills
        self.count = 0  # of the samples in it
        self.viewers: "list[Viewer]" = []  # the display's and the host's, until the capture ends
        self.lost = 0  # samples
        self.stage = "starting"
        self.percent = 0
        self._wearers = wearers
        self.hooks = hooks or Hooks()
        self._attend = attend
        self._attended = self._show_at = time.ticks_ms()

    def seconds(self, usual: int, shortest: int, longest: int) -> int:
        """How long to capture."""
        seconds = self.options.get("seconds", usual)
        if not isinstance(seconds, (int, float)) or not shortest <= seconds <= longest:
            raise Refusal(
                "bad_setting",
                "%s takes %d to %d seconds: set that" % (self.kind, shortest, longest),
            )
        return int(seconds)

    def wait(self, ms: int) -> None:
        """Sleep, and let the viewers use the slack: the wait ends when it would without them.

        Raises Cancelled once for each request to stop, within a tenth of a second.
        """
        while True:
            now = time.ticks_ms()
            if time.ticks_diff(now, self._attended) >= _ATTEND_MS:
                self._attended = now
                self._attend(self)
                if self.viewers and time.ticks_diff(now, self._show_at) >= 0:
                    self._show(now, min(ms, _ATTEND_MS) - _MARGIN_MS)
                spent = time.ticks_diff(time.ticks_ms(), now)
            else:
                spent = 0
            if ms <= _ATTEND_MS:
                break
            self.hooks.sleep(self, max(_ATTEND_MS - spent, 0))
            ms -= _ATTEND_MS
        if ms > spent:
            self.hooks.sleep(self, ms - spent)

    def _show(self, since: int, slack_ms: int) -> None:
        rest = _LONGEST_REST_MS
        for viewer in self.viewers:
            left = slack_ms - time.ticks_diff(time.ticks_ms(), since)
            try:
                rest = min(rest, viewer(self, left) if left > 0 else 0)
            except Exception:  # a picture is never worth a measurement
                self.viewers.remove(viewer)
        self._show_at = time.ticks_add(since, rest)

    def progress(self, stage: str, percent: int) -> None:
        self.stage = stage
        self.percent = percent

    def sampled(self, live: Ints, count: int) -> None:
        self.live = live  # two statements, as a tuple would allocate
        self.count = count

    def keep(self, raw: "Ints | memoryview") -> None:
        """The capture has ended. Its signal is logged whatever the outcome."""
        self.raw, self.live = raw, None
        self.viewers.clear()  # the analysis needs their heap
        self.hooks.captured()

    def recent(self, kind: str) -> "Seen | None":
        """The last pressure of that kind, if it was this person's."""
        seen = self._wearers.latest.get(kind)
        return seen if seen and seen.person == self.person else None

    def age(self, seen: Seen) -> int:
        return self._wearers.age(seen)

    def use_up(self, kind: str) -> None:
        self._wearers.latest.pop(kind, None)


class Hooks:
    """Where a benchmark watches a measurement. It passes App a subclass; these change nothing."""

    def measure(self, kind: Model, run: "Measurement") -> Fields:
        result: Fields = kind.measure(run)
        return result

    def sleep(self, run: "Measurement", ms: int) -> None:
        time.sleep_ms(ms)

    def captured(self) -> None:
        """The signal is complete, and its analysis follows."""
