"""The display as the application sees it. Without one, every call does nothing.

A view is only noted when it is asked for, and `send` draws it, so no result waits for its picture.
The fonts and views are borrowed, and let go before a measurement.
"""

from vitalband.device.loader import borrow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

    from vitalband.device.measurement import Measurement
    from vitalband.drivers.ssd1306 import Display
    from vitalband.types import Fields, Model


class Screen:
    def __init__(self) -> None:
        self.find()

    def find(self) -> None:
        self._display: "Display | None" = borrow("device.ui.detect").find()
        self.present = bool(self._display)
        self._views: "Model | None" = None
        self._view: "tuple[object, ...]" = ()  # a function's name in `views`, and its arguments
        self._drawn = True

    def check(self) -> str:
        """Look for the display again, and show a test picture."""
        self.find()
        self._ask("check")
        return str(borrow("device.ui.detect").report(self, self._display))

    def greet(self) -> None:
        self._ask("greet")

    def say(self, title: str, text: str = "") -> None:
        self._ask("say", title, text)

    def choose(self, title: str, option: str, index: int, count: int) -> None:
        self._ask("choose", title, option, index, count)

    def result(self, record: "Fields") -> None:
        self._ask("result", record)

    def refusal(self, reason: str) -> None:
        self._ask("refusal", reason)

    def mean(
        self,
        person: "str | None",
        sbp: float,
        dbp: float,
        pulse: float,
        cycles: int,
        records: "Sequence[Fields]" = (),
    ) -> None:
        """The flags of the cycles' `records` are shown with it."""
        self._ask("mean", person, sbp, dbp, pulse, cycles, records)

    def countdown(self, seconds: int, cycle: int, cycles: int) -> None:
        self._ask("countdown", seconds, cycle, cycles)

    def history(self, records: "Sequence[Fields]") -> None:
        """Newest first."""
        self._ask("history", records)

    def status(self, battery_percent: "int | None", log_free_percent: int) -> None:
        self._ask("status", battery_percent, log_free_percent)

    def live(self, run: "Measurement") -> None:
        """Call it before the run starts. The run then draws while it waits."""
        if self._display:
            self._view, self._drawn, self._views = ("live",), True, None
            try:
                run.viewers.append(borrow("device.ui.live_setup").prepare(self._display, run))
            except Exception:
                self.dark()

    def dark(self) -> None:
        if self._display and self._view:
            self._view, self._drawn, self._views = (), True, None
            self._display.dark()

    def send(self, budget_ms: int) -> bool:
        """Draw any new view, then use the bus for at most so long. True once all has gone."""
        display = self._display
        if not display:
            return True
        if not self._drawn:
            self._drawn = True
            try:
                self._views = self._views or borrow("device.ui.views")
                self._views.draw(display.frame, *self._view)
                display.show()
            except Exception:  # the band works without its display, and dark beats half a number
                self.dark()
        display.send(budget_ms)
        return not display.pending

    def shown(self) -> bool:
        """Whether the last view reached the glass, as far as the chip's answers tell."""
        display = self._display
        return bool(
            display and self._view and self._drawn and display.tries and not display.pending
        )

    def _ask(self, *view: object) -> None:
        if self._display and view != self._view:
            self._view, self._drawn = view, False
