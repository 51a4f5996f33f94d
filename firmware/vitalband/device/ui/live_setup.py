"""Draws in advance all that a measurement may show, so that no font stays in memory during it."""

from vitalband.device.ui.canvas import CENTRE, MIDDLE, RIGHT, WIDTH, Canvas, width
from vitalband.device.ui.live import DIGIT_WIDTH, NUMBER_RIGHT, Number, Trace
from vitalband.device.ui.text_layout import label
from vitalband.records import LABEL_END

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement, Viewer
    from vitalband.drivers.ssd1306 import Display

_STOP_PROMPT = "Press to stop"
_HEADLINE_BYTES = 2 * WIDTH  # the frame's first two pages
_NUMBER_HINT_ROWS = (19, 28, 40)


class LiveSetup:
    """The two live views that a kind can choose from.

    `headlines` says what the wearer should do in each stage, beginning with "starting".
    In a stage that it does not list, the last headline stays.
    """

    def __init__(self, display: "Display", measurement: "Measurement") -> None:
        self._display = display
        self._measurement = measurement

    def trace(
        self,
        headlines: "dict[str, str]",
        hint: str,
        samples_per_column: int,
        typecode: str = "H",
        inverted: bool = False,
    ) -> "Viewer":
        """The signal that the capture passes to `measurement.sampled`. Until then, the hint."""
        tiles = self._headline_tiles(headlines)
        self._first_picture(tiles, _STOP_PROMPT).text(hint, MIDDLE, 32, CENTRE)
        self._display.show()
        return Trace(self._display, tiles, samples_per_column, typecode != "H", inverted).update

    def number(
        self,
        headlines: "dict[str, str]",
        hints: "tuple[str, str, str]",
        stop_prompt: str = _STOP_PROMPT,
    ) -> "Viewer":
        """`measurement.number`, with three lines of text beside it. The last line is its unit."""
        tiles, digits = self._headline_tiles(headlines), self._digit_tiles()
        canvas = self._first_picture(tiles, stop_prompt)
        for hint, y in zip(hints, _NUMBER_HINT_ROWS):
            canvas.text(hint, NUMBER_RIGHT + 5, y)
        self._display.show()
        return Number(self._display, tiles, digits).update

    def _headline_tiles(self, headlines: "dict[str, str]") -> "dict[str, bytearray]":
        frame, tiles = self._display.frame, {}
        for stage, words in headlines.items():
            Canvas(frame).text(words, MIDDLE, 0, CENTRE, 2)
            tiles[stage] = frame[:_HEADLINE_BYTES]
        return tiles

    def _digit_tiles(self) -> "list[bytes]":
        """A tile of three pages for each digit, and then a blank tile."""
        frame, tiles = self._display.frame, []
        for digit in list("0123456789") + [""]:
            Canvas(frame).digits(digit, 0, 0, DIGIT_WIDTH + 2, 23)
            pages = [frame[WIDTH * page : WIDTH * page + DIGIT_WIDTH] for page in range(3)]
            tiles.append(bytes(pages[0] + pages[1] + pages[2]))
        return tiles

    def _first_picture(self, headlines: "dict[str, bytearray]", stop_prompt: str) -> Canvas:
        """The first headline, an empty progress bar, the wearer's name, and how to stop."""
        canvas = Canvas(self._display.frame)
        canvas.frame[:_HEADLINE_BYTES] = headlines["starting"]
        for block in range(10):
            canvas.box(13 * block, 52, 11, 1)
        canvas.text(stop_prompt, WIDTH, 56, RIGHT)
        name, note = (self._measurement.person or "").split(LABEL_END)[0], ""
        if self._measurement.options.get("simulated"):
            note = ", sim." if name else "simulated"
        canvas.text(label(name, WIDTH - width(stop_prompt + note) - 5) + note, 0, 56)
        return canvas
