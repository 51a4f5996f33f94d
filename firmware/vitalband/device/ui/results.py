"""Results. Only what was measured gets the large digits, and an estimate never does."""

from vitalband.device.system import clock
from vitalband.device.ui.canvas import CENTRE, RIGHT, WIDTH, Canvas, width
from vitalband.device.ui.text_layout import label

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

    from vitalband.types import Fields

_MIDDLE = WIDTH // 2
_NOBODY = "No name"
_ROWS = 3  # of the history


def heading(canvas: Canvas, title: str, records: "Sequence[Fields]", name: str = "") -> None:
    """The top row: the name if there is one, or else the title. Any doubt is highlighted."""
    room = WIDTH
    if any(record.get("simulated") for record in records):
        room = canvas.text("simulated", WIDTH, 1, RIGHT) - width("simulated") - 4
    if name and any(record.get("questioned") for record in records):
        canvas.flag("Is it %s?" % label(name, room - width("Is it ?") - 5), 0, 0)
    elif name:
        canvas.text(label(name, room), 0, 1)
    elif title == _NOBODY and any(_stranger(record) for record in records):
        canvas.flag("Unknown wearer", 0, 0)
    else:
        canvas.text(title, 0, 1)


def _name(record: "Fields") -> str:
    return "Guest" if record.get("guest") else record.get("person") or ""


def _stranger(record: "Fields") -> bool:
    return not record["result"].get("person", True)


def answer(canvas: Canvas, record: "Fields") -> None:
    kind, found = record["kind"], record["result"]
    heading(canvas, _NOBODY, [record], _name(record))
    if kind == "cuff":
        _pressure(canvas, found["sbp"], found["dbp"], found["heart_rate"], [record], "mmHg")
    elif kind == "gait":
        _walk(canvas, found)
    elif kind == "ppg":
        _estimate(canvas, found)
    else:
        _rate(canvas, found["heart_rate"])
        if found.get("irregular"):
            canvas.text("Irregular", _MIDDLE, 48, CENTRE, 2)
            canvas.box(0, 47, WIDTH, 17)
        else:
            judged = found.get("irregular") is not None
            canvas.text(
                "Rhythm seems regular" if judged else "Rhythm not judged", _MIDDLE, 54, CENTRE
            )


def mean(
    canvas: Canvas,
    person: "str | None",
    sbp: float,
    dbp: float,
    pulse: float,
    cycles: int,
    records: "Sequence[Fields]",
) -> None:
    heading(canvas, _NOBODY, records, person or "")
    _pressure(canvas, sbp, dbp, pulse, records, "mean of %d" % cycles if cycles > 1 else "mmHg")


def _pressure(
    canvas: Canvas, sbp: float, dbp: float, pulse: float, records: "Sequence[Fields]", note: str
) -> None:
    canvas.digits("%d/%d" % (round(sbp), round(dbp)), _MIDDLE, 11, 19, 32, CENTRE)
    canvas.text("♥%d" % round(pulse), 0, 49, size=2)
    flags = [
        word
        for key, word in (("irregular", "irregular"), ("movement", "moved"))
        if any(record["result"].get(key) for record in records)
    ]
    canvas.text(note, WIDTH, 46 if flags else 55, RIGHT)
    if flags:
        canvas.flag(", ".join(flags), WIDTH, 55, RIGHT)


def _rate(canvas: Canvas, rate: float) -> None:
    canvas.digits("%d" % round(rate), 70, 11, 19, 32, RIGHT)
    canvas.text("♥", 77, 11, size=2)
    canvas.text("beats", 77, 27)
    canvas.text("a minute", 77, 36)


def _estimate(canvas: Canvas, found: "Fields") -> None:
    """The interval alone: its middle would pass for a reading."""
    if found.get("calibrating") or found.get("sbp_low") is None:
        _rate(canvas, found["heart_rate"])
        note = "Calibrated with the cuff" if found.get("calibrating") else "No pressure estimate"
        canvas.text(note, _MIDDLE, 54, CENTRE)
        return
    calibrated = found["calibrated"]
    canvas.text("Estimate, not a reading" if calibrated else "Rough guess, not a reading", 0, 11)
    for y, key, name in (21, "sbp", "SYS"), (38, "dbp", "DIA"):
        canvas.text(name, 0, y + 6)
        canvas.text(
            "%d-%d" % (round(found[key + "_low"]), round(found[key + "_high"])), 21, y, 0, 2
        )
    canvas.text("♥%d" % round(found["heart_rate"]), WIDTH, 44, RIGHT)
    if not calibrated:
        canvas.flag("Not calibrated: use the cuff", _MIDDLE, 55, CENTRE)
    elif found.get("cuff_needed"):
        canvas.flag("Needs a fresh cuff reading", _MIDDLE, 55, CENTRE)
    else:
        canvas.text("mmHg, calibrated by cuff", 0, 56)


def _walk(canvas: Canvas, found: "Fields") -> None:
    right = canvas.digits("%d" % round(found["cadence"]), 0, 11, 15, 22)
    canvas.text("steps a minute", right + 6, 13)
    canvas.text("strides vary %.1f%%" % found["cv"], right + 6, 24)
    if found["label"]:
        group = "Parkinson's" if found["label"] == "pd" else "healthy"
        canvas.text("Resembles the walks of", _MIDDLE, 36, CENTRE)
        canvas.text("the %s group" % group, _MIDDLE, 45, CENTRE)
        canvas.flag("Not a diagnosis", _MIDDLE, 55, CENTRE)
    else:
        canvas.text("This walk could not be", _MIDDLE, 43, CENTRE)
        canvas.text("compared with others", _MIDDLE, 53, CENTRE)


def history(canvas: Canvas, records: "Sequence[Fields]") -> None:
    records = [record for record in records if record["result"]["ok"]][:_ROWS]
    heading(canvas, "Last readings", records)
    if not records:
        canvas.text("None yet", _MIDDLE, 28, CENTRE, 2)
    for row, record in enumerate(records):
        found, y = record["result"], 11 + 18 * row
        if record["kind"] == "cuff":
            value = "%d/%d" % (round(found["sbp"]), round(found["dbp"]))
        else:
            value = "Walk" if record["kind"] == "gait" else "♥%d" % round(found["heart_rate"])
        room = WIDTH - canvas.text(value, 0, y + 1, size=2) - 3
        name = _name(record) or ("unknown" if _stranger(record) else "")
        doubt = "?" if record.get("questioned") else ""
        canvas.text(label(name, room - 5 * len(doubt)) + doubt, WIDTH, y, RIGHT)
        age = _age(record.get("time"))
        if found.get("irregular"):
            age = "irreg. " + age
        elif age and age != "now":
            age += " ago"
        canvas.text(age, WIDTH, y + 8, RIGHT)


def _age(stamp: "str | None") -> str:
    """An age is right in every time zone, and the band does not know its own."""
    now = clock.utc()[1]
    if not (stamp and now):
        return ""
    fields = [int(stamp[:4])] + [int(stamp[at : at + 2]) for at in range(5, 18, 3)]
    minutes = (now - clock.seconds(*fields)) // 60
    for size, unit in (1440, "d"), (60, "h"), (1, "min"):
        if minutes >= size:
            return "%d %s" % (minutes // size, unit)
    return "now" if minutes == 0 else ""
