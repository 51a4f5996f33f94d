"""Gait as the rest of the band sees it: its titles, settings, messages and pictures."""

from vitalband.device.loader import temporary, until_release
from vitalband.device.ui.canvas import CENTRE, MIDDLE
from vitalband.settings import Number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measure, Measurement, Viewer
    from vitalband.device.ui.canvas import Canvas
    from vitalband.device.ui.live_setup import LiveSetup
    from vitalband.settings import Setting
    from vitalband.types import Fields

MENU_TITLE = "Walk"
NOUN = "walk"
SETTINGS: "tuple[Setting, ...]" = (Number("seconds", 180, 30, 3600, "seconds"),)
MESSAGES = """\
gait_no_rhythm|No steady walk|Walk without stopping. Check the foot switches.
gait_no_steps|No steps felt|Check the foot switches and their leads.
gait_too_few_strides|Too few steps|Walk for a minute or more."""


def load() -> "Measure":
    with until_release():
        from vitalband.device.kinds.gait.measure import measure
    return measure


def self_test(measurement: "Measurement") -> str:
    with temporary():
        from vitalband.device.kinds.gait.capture import check
    return check(measurement)


def live_view(setup: "LiveSetup") -> "Viewer":
    # A press ends a walk early and still gives its result.
    return setup.number({"starting": "Walk steadily"}, ("", "", "steps"), "Press to end")


def draw_result(canvas: "Canvas", result: "Fields") -> None:
    right = canvas.digits("%d" % round(result["cadence"]), 0, 11, 15, 22)
    canvas.text("steps a minute", right + 6, 13)
    canvas.text("strides vary %.1f%%" % result["cv"], right + 6, 24)
    if result["label"]:
        group = "Parkinson's" if result["label"] == "pd" else "healthy"
        canvas.text("Resembles the walks of", MIDDLE, 36, CENTRE)
        canvas.text("the %s group" % group, MIDDLE, 45, CENTRE)
        canvas.flag("Not a diagnosis", MIDDLE, 55, CENTRE)
    else:
        canvas.text("This walk could not be", MIDDLE, 43, CENTRE)
        canvas.text("compared with others", MIDDLE, 53, CENTRE)


def history_text(result: "Fields") -> str:
    return MENU_TITLE
