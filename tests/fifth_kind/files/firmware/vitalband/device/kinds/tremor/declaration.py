"""Tremor as the rest of the band sees it: its titles, settings, messages and pictures."""

from vitalband.device.loader import temporary, until_release
from vitalband.device.ui.canvas import CENTRE, MIDDLE
from vitalband.settings import Number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measure, Measurement, Viewer
    from vitalband.device.ui.canvas import Canvas
    from vitalband.device.ui.live_setup import LiveSetup
    from vitalband.types import Fields

MENU_TITLE = "Tremor"
NOUN = "tremor"
SETTINGS = (Number("seconds", 5, 2, 60, "seconds"),)
MESSAGES = "tremor_flat_signal|No signal|Strap the sensor on."


def load() -> "Measure":
    with until_release():
        from vitalband.device.kinds.tremor.measure import measure
    return measure


def self_test(measurement: "Measurement") -> str:
    with temporary():
        from vitalband.device.kinds.tremor.measure import check
    return check(measurement)


def live_view(setup: "LiveSetup") -> "Viewer":
    return setup.trace({"starting": "Hold it out"}, "Relax your hand", samples_per_column=2)


def draw_result(canvas: "Canvas", result: "Fields") -> None:
    canvas.text("Amplitude %d" % result["amplitude"], MIDDLE, 30, CENTRE)


def history_text(result: "Fields") -> str:
    return "±%d" % result["amplitude"]
