"""What a kind's declaration must offer to the display. Only type checkers read this module."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Protocol

    from vitalband.device.measurement import Viewer
    from vitalband.device.ui.canvas import Canvas
    from vitalband.device.ui.live_setup import LiveSetup
    from vitalband.types import Fields

    class Appearance(Protocol):
        MESSAGES: str  # for the kind's own refusal codes, in the form that messages.py describes

        def live_view(self, setup: LiveSetup) -> Viewer:
            """The picture during the capture: call `setup.trace` or `setup.number`."""

        def draw_result(self, canvas: Canvas, result: Fields) -> None:
            """Draw below row 10. The wearer's name is above it."""

        def history_text(self, result: Fields) -> str:
            """The result in about seven characters, for the list of last readings."""

    FindAppearance = Callable[[str], Appearance]  # by the name of a kind
