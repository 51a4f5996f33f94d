"""Every picture but the live one. `Screen` names the function, and passes its arguments."""

from vitalband.device.ui import results
from vitalband.device.ui.canvas import CENTRE, RIGHT, WIDTH, Canvas, width
from vitalband.device.ui.messages import shorten
from vitalband.device.ui.text_layout import label, large_lines, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.types import Fields

_MIDDLE = WIDTH // 2
_LINE, _LARGE_LINE = 10, 17  # rows

mean, history = results.mean, results.history


def draw(frame: bytearray, view: str, *arguments: object) -> None:
    globals()[view](Canvas(frame), *arguments)


def greet(canvas: Canvas) -> None:
    canvas.text("♥Vitalband", _MIDDLE, 4, CENTRE, 2)
    canvas.text("Hold the button", _MIDDLE, 27, CENTRE)
    canvas.text("for the menu", _MIDDLE, 37, CENTRE)
    canvas.text("Not a medical device", _MIDDLE, 56, CENTRE)


def check(canvas: Canvas) -> None:
    """With the wrong chip's columns, one side is missing."""
    canvas.box(0, 0, WIDTH, 64)
    canvas.box(1, 1, WIDTH - 2, 62)
    say(canvas, "Display test", "All four sides of the\nframe should show.")


def say(canvas: Canvas, title: str, text: str, top: int = 0, bottom: int = 64) -> None:
    """Centred between two rows. The title is large if that leaves room for the text."""
    large, small = large_lines(title), wrap(text)
    room = bottom - top + 2
    if not large or _LARGE_LINE * len(large) + _LINE * len(small) > room:
        large, small = [], ([label(title, WIDTH)] if title else []) + small
    if len(small) > room // _LINE:
        small = small[: room // _LINE - 1] + ["…"]
    spare = room - _LARGE_LINE * len(large) - _LINE * len(small)
    gap = min(spare, 4) if large and small else 0
    y = top + (spare - gap) // 2
    for line in large:
        canvas.text(line, _MIDDLE, y, CENTRE, 2)
        y += _LARGE_LINE
    for line in small:
        canvas.text(line, _MIDDLE, y + gap, CENTRE)
        y += _LINE


def choose(canvas: Canvas, title: str, option: str, index: int, count: int) -> None:
    place = "%d/%d" % (index + 1, count)
    canvas.text(place, WIDTH, 0, RIGHT)
    canvas.text(label(title, WIDTH - width(place) - 5), 0, 0)
    canvas.box(0, 10, WIDTH, 1)
    if large_lines(option):
        say(canvas, option, "", 13, 53)
    else:
        say(canvas, "", option if len(wrap(option)) <= 4 else label(option, WIDTH), 13, 53)
    canvas.text("Press: next", 0, 56)
    canvas.text("Hold: choose", WIDTH, 56, RIGHT)


def result(canvas: Canvas, record: "Fields") -> None:
    found = record["result"]
    if found["ok"]:
        results.answer(canvas, record)
        return
    rate = found.get("heart_rate")
    results.heading(canvas, "Pulse %d only" % round(rate) if rate else "No result", [record])
    headline, advice = shorten(found["reason"])
    say(canvas, "" if headline == "No result" else headline, advice, 11)


def refusal(canvas: Canvas, reason: str) -> None:
    say(canvas, *shorten(reason))


def countdown(canvas: Canvas, seconds: int, cycle: int, cycles: int) -> None:
    canvas.text("Stay seated", _MIDDLE, 0, CENTRE, 2)
    right = canvas.digits("%d" % max(seconds, 0), _MIDDLE, 20, 19, 30, CENTRE)
    canvas.text("s", right + 3, 36, size=2)
    canvas.text("until reading %d of %d" % (cycle, cycles), _MIDDLE, 56, CENTRE)


def status(canvas: Canvas, battery: "int | None", log_free: int) -> None:
    for y, name, percent in (0, "Battery", battery), (35, "Log space", log_free):
        canvas.text(name, 0, y + 7)
        if percent is None:
            canvas.text("not measured", WIDTH, y + 7, RIGHT)
            continue
        if percent <= 25:
            canvas.flag("low", width(name) + 4, y + 6)
        canvas.text("%d" % percent, WIDTH - 7, y, RIGHT, 2)
        canvas.text("%", WIDTH, y + 7, RIGHT)
        canvas.box(0, y + 17, WIDTH, 10)
        canvas.box(1, y + 18, WIDTH - 2, 8)
        canvas.box(2, y + 19, (WIDTH - 4) * max(0, min(percent, 100)) // 100, 6)
