"""What the wearer sees and touches: the LED, the display and the button."""

import time

from vitalband.device.boards import pico
from vitalband.device.ui.display import Screen
from vitalband.drivers.button import Button
from vitalband.drivers.led import Led
from vitalband.refusals import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.types import Fields

PAUSING = "pausing"  # the stage between two measurements of a series

_RESULT_MS = 50_000  # long enough to write it down, and still asleep within the minute
_NOTICE_MS = 15_000
_SEND_MS = 100  # a whole picture takes about 40

# What the LED says, a character for each tenth of a second.
_PROGRESS = (b"#.........", b"###.......", b"#####.....", b"#######...", b"#########.")
_ANSWERED = b"#" * 30
_STRANGER = b"##########....." * 2
_REFUSED = b"#." * 15
_PULL_ME = b"#.#" + b"." * 47


class Panel:
    def __init__(self, button: Button) -> None:
        self.button = button
        self.screen = Screen()
        self.stopped = False  # the last measurement or pause, by the wearer or the host
        self.needs_pull = False
        self._led = Led(pico.LED)
        self.greet()

    def greet(self) -> None:
        self.screen.greet()
        self.stay(b"")

    def fail(self, error: Exception) -> None:
        self.screen.refusal(error.reason if isinstance(error, Refusal) else "firmware fault")
        self.stay(_REFUSED)

    def outcome(self, record: "Fields") -> None:
        """A logged record, or the mean of a home reading."""
        shown, result = labelled(record), record["result"]
        if "cycles" in result:
            name = "Guest" if "guest" in record else shown["person"]
            values = result["sbp"], result["dbp"], result["heart_rate"], result["cycles"]
            self.screen.mean(name, *values, [record])
        else:
            self.screen.result(shown)
        known = shown["person"] or result.get("person", True)
        self.stay((_ANSWERED if known else _STRANGER) if result["ok"] else _REFUSED, _RESULT_MS)

    def stay(self, blinks: bytes, ms: int = _NOTICE_MS) -> None:
        """Keep the picture up for so long, and play these on the LED."""
        self._since, self._busy_ms = time.ticks_ms(), 100 * len(blinks)
        if self.screen.present:
            self._busy_ms = ms
        self._led.play(blinks, _PULL_ME if self.needs_pull else b".")

    def remind(self, needs_pull: bool) -> None:
        self.needs_pull = needs_pull
        self._led.follow_with(_PULL_ME if needs_pull else b".")

    def progress(self, percent: int) -> None:
        self._led.repeat(_PROGRESS[percent // 20 if 0 <= percent < 100 else -1])
        self._led.update()

    def draw(self) -> None:
        self._led.update()
        while not self.screen.send(_SEND_MS):  # a display that does not answer is soon given up
            pass

    def idle(self) -> bool:
        """Whether there is nothing more to show. By then the display is dark."""
        if time.ticks_diff(time.ticks_ms(), self._since) >= self._busy_ms or not self._busy_ms:
            self._busy_ms = 0
            self.screen.dark()
        self.draw()
        return not self._busy_ms


def labelled(record: "Fields") -> "Fields":
    """For the display alone, a new wearer's label stands in for their name."""
    return dict(record, person=record["newcomer"]["label"]) if "newcomer" in record else record
