"""Draws beforehand all that a measurement may show, so that no font stays in memory during it."""

from vitalband.device.ui import live
from vitalband.device.ui.canvas import CENTRE, RIGHT, WIDTH, Canvas, width
from vitalband.device.ui.text_layout import label

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement, Viewer
    from vitalband.drivers.ssd1306 import Display

# What to do in each stage. One that is not listed leaves the last words standing.
_HEADLINES = {
    "cuff": {
        "starting": "Sit and relax",
        "resting": "Please wait",
        "inflating": "Keep still",
        "deflating": "Do not talk",
        "venting": "Nearly done",
    },
    "ecg": {"starting": "Hold the pads", "recording": "Keep still"},
    "ppg": {"starting": "Finger on", "keep still": "Keep still"},
    "gait": {"starting": "Walk steadily"},
}
# Where the trace will be, or beside the number.
_HINTS = {
    "cuff": ("Wrist at", "heart level", "mmHg"),
    "ecg": ("Rest your arms",),
    "ppg": ("Cover the light gently",),
    "gait": ("", "", "steps"),
}


def prepare(display: "Display", run: "Measurement") -> "Viewer":
    frame, kind = display.frame, run.kind
    headlines = {}
    for stage, words in _HEADLINES[kind].items():
        Canvas(frame).text(words, WIDTH // 2, 0, CENTRE, 2)
        headlines[stage] = frame[: 2 * WIDTH]
    traced = kind in ("ecg", "ppg")
    view = (
        live.Trace(display, headlines)
        if traced
        else live.Number(display, headlines, _digits(frame))
    )
    canvas = Canvas(frame)
    frame[: 2 * WIDTH] = headlines["starting"]
    for row, line in enumerate(_HINTS[kind]):
        if traced:
            canvas.text(line, WIDTH // 2, 32, CENTRE)
        else:
            canvas.text(line, live.NUMBER_RIGHT + 5, (19, 28, 40)[row])
    for block in range(10):
        canvas.box(13 * block, 52, 11, 1)
    stop = "Press to end" if kind == "gait" else "Press to stop"
    canvas.text(stop, WIDTH, 56, RIGHT)
    name, note = (run.person or "").split("\x1f")[0], ""  # a new wearer's id follows the label
    if run.options.get("simulated"):
        note = ", sim." if name else "simulated"
    canvas.text(label(name, WIDTH - width(stop + note) - 5) + note, 0, 56)
    display.show()
    return view.update


def _digits(frame: bytearray) -> "list[bytes]":
    """A tile of three pages for each digit, and a blank one."""
    tiles = []
    for digit in list("0123456789") + [""]:
        Canvas(frame).digits(digit, 0, 0, live.DIGIT_WIDTH + 2, 23)
        pages = [frame[WIDTH * page : WIDTH * page + live.DIGIT_WIDTH] for page in range(3)]
        tiles.append(bytes(pages[0] + pages[1] + pages[2]))
    return tiles
