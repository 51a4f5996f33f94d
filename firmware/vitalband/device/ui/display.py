"""The display as the application sees it. Without a display, every call does nothing.

`show` only notes a picture, and `send` draws it later, so no result waits for its picture.
The fonts and views are loaded when needed, and dropped before a measurement.
"""

from vitalband.device.loader import temporary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from vitalband.device.measurement import Measurement
    from vitalband.device.ui.appearance import FindAppearance
    from vitalband.device.ui.views import Views

    Picture = Callable[[Views], None]  # calls one of the views


class Screen:
    def __init__(self, appearance_of: "FindAppearance") -> None:
        self._appearance_of = appearance_of
        self.find()

    def find(self) -> None:
        with temporary():
            from vitalband.device.ui.detect import find_display
        self._display = find_display()
        self.present = bool(self._display)
        self._lit = False
        self._undrawn: "Picture | None" = None
        self._views: "type[Views] | None" = None  # kept while the wearer uses the menu

    def check(self) -> str:
        """Look for the display again, show a test picture, and say what was found."""
        self.find()
        self.show(lambda views: views.test_picture())
        self.send(200)
        with temporary():
            from vitalband.device.ui.detect import report
        return report(self._display)

    def show(self, picture: "Picture") -> None:
        if self._display:
            self._lit, self._undrawn = True, picture

    def live(self, measurement: "Measurement") -> None:
        """Call this before the measurement starts. It then draws whenever it waits."""
        if self._display:
            self._lit, self._undrawn, self._views = True, None, None
            try:
                with temporary():
                    from vitalband.device.ui.live_setup import LiveSetup
                kind = self._appearance_of(measurement.kind)
                measurement.viewers.append(kind.live_view(LiveSetup(self._display, measurement)))
            except Exception:
                self.dark()

    def dark(self) -> None:
        if self._display and self._lit:
            self._lit, self._undrawn, self._views = False, None, None
            self._display.dark()

    def send(self, budget_ms: int) -> bool:
        """Draw any new picture, then use the bus for at most so long. True once all is sent."""
        display = self._display
        if not display:
            return True
        if picture := self._undrawn:
            self._undrawn = None
            try:
                if not self._views:
                    with temporary():
                        from vitalband.device.ui.views import Views
                    self._views = Views
                picture(self._views(display.frame, self._appearance_of))
                display.show()
            except Exception:  # a dark display is safer than half a number
                self.dark()
        display.send(budget_ms)
        return not display.pending

    def shown(self) -> bool:
        """Whether the last picture reached the display, as far as the chip's answers tell."""
        display = self._display
        return bool(
            display and self._lit and not self._undrawn and display.tries and not display.pending
        )
