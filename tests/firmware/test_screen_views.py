"""What the screens say, read back from their pixels."""

import ast
import re
from itertools import product
from pathlib import Path

import pytest

import vitalband
from vitalband.device.system import clock
from vitalband.device.ui import canvas, views
from vitalband.device.ui.messages import shorten
from vitalband.device.ui.text_layout import label, large_lines, wrap
from vitalband_host.virtual.pixels import picture, shows
from vitalband_trainer.overflow import checked_kernels

CUFF = {"sbp": 142, "dbp": 91, "heart_rate": 71.6}
RANGES = {"sbp_low": 104.2, "sbp_high": 146.0, "dbp_low": 66.0, "dbp_high": 93.8}
PPG = {"heart_rate": 68.0, "sbp": 125.1, "dbp": 79.9, **RANGES}
NAMES = ["Jose", "José", "Josè", "李明", "李朋", "王明", "Иван", "Ivan", "محمد", "🙂", "W" * 60]
NAMES += [f"Participant {n} of the second evening cohort" for n in (11, 12)]
NAMES += ["Maximiliana Alexandra" + end for end in "ab"]
# Never on the display: answers to the host's commands, and warnings beside a result.
UNSEEN = ("unknown command", "watch takes", "this is no walk", "gave way", "the display stopped")
UNSEEN += ("and was not used", "did not calibrate", "filed under nobody")


def record(kind, result, person="Ada", **fields):
    return {"kind": kind, "person": person, "result": {"ok": True, **result}, **fields}


def drawn(*view):
    views.draw(frame := bytearray(1024), *view)
    return bytes(frame)


@pytest.fixture(autouse=True)
def nothing_is_cut_off_or_overlaps(monkeypatch):
    """Each piece of text must light as many more pixels as it does on an empty, wider glass."""
    plain = canvas.Canvas.text

    def text(self, words, x, y, align=canvas.LEFT, size=1):
        before = picture(self.frame)
        right = plain(self, words, x, y, align, size)
        changed = before ^ picture(self.frame)
        alone = canvas.Canvas(bytearray(1024))
        plain(alone, words, 0, 0, canvas.LEFT, size)
        assert canvas.width(words, size) <= right <= 128, words
        assert changed.sum() == picture(alone.frame).sum(), words
        assert len(set(before[changed])) <= 1, words  # all on dark, or all on a highlight
        return right

    monkeypatch.setattr(canvas.Canvas, "text", text)


def refusals():
    """Every message that the firmware raises, found in its source."""
    root = Path(vitalband.__file__).parent
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in root.rglob("*.py")}
    found = set()
    for path, tree in trees.items():
        raised = [
            node.args[0]
            for node in ast.walk(tree)
            if isinstance(node, ast.Call)
            and ast.unparse(node.func) in ("Refusal", "Cancelled", "_refusal")
        ]
        if raised or "signals" in path.parts:
            # Reasons also travel in constants, variables and return values, as "cause: advice".
            prose = {id(n.value) for n in ast.walk(tree) if isinstance(n, ast.Expr)}
            prose |= {id(n) for e in ast.walk(tree) if is_a_note(e) for n in ast.walk(e)}
            found |= {
                node.value
                for node in ast.walk(tree)
                if isinstance(node, ast.Constant) and id(node) not in prose
                if re.search(r"\w \w.*: \w+ \w", str(node.value))
            }
        for node in raised:
            node = node.left if isinstance(node, ast.BinOp) else node
            if isinstance(node, ast.Constant):
                found.add(node.value)
    texts = (re.sub(r"%\d*[dxXsr]", "120", text).replace("%%", "%") for text in found)
    return sorted(text for text in texts if not any(part in text for part in UNSEEN))


def is_a_note(node):
    """A warning beside a result is no refusal."""
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith(".append")


def test_every_refusal_is_shown_whole_in_a_few_words():
    reasons = refusals()
    assert len(reasons) > 70
    for reason in reasons:
        if re.search("take (it|the cuff) off", reason):
            assert shorten(reason)[0] == "Take the cuff off"
    for (headline, advice), reason in {shorten(reason): reason for reason in reasons}.items():
        refused = {"ok": False, "reason": reason, "heart_rate": 135}
        pixels = drawn("result", record("cuff", refused, simulated=True))
        assert len(headline.split()) <= 4 and len(advice.split()) <= 10, f"list it: {reason}"
        headline = headline.replace("No result", "")
        assert all(shows(pixels, line) for line in large_lines(headline) + wrap(advice)), reason
        assert (large_lines(headline) or not headline) and "#" not in "".join(wrap(advice))


def test_a_reason_that_is_not_listed_is_shown_as_it_is():
    assert shows(drawn("refusal", "the moon is full"), "The moon is full")
    assert shows(drawn("refusal", "very " * 99), "…")


@pytest.mark.parametrize(
    ("result", "fields", "words"),
    [
        ({}, {}, ["Ada", "mmHg"]),
        ({"irregular": True}, {}, ["irregular"]),
        ({"movement": True}, {}, ["moved"]),
        ({"person": None}, {"person": None}, ["Unknown wearer"]),
        ({"person": "Ben"}, {"questioned": True}, ["Is it Ada?"]),
        ({"person": "Ben"}, {"person": None, "guest": True}, ["Guest"]),
        ({}, {"simulated": True, "person": None}, ["simulated", "No name"]),
    ],
)
def test_a_reading_has_its_name_and_only_its_flags(result, fields, words):
    with checked_kernels():
        pixels = drawn("result", record("cuff", CUFF | result, **fields))
    assert all(shows(pixels, word) for word in ["142/91", "♥72", *words])
    flags = {"irregular", "moved", "Unknown wearer", "Is it Ada?", "simulated", "Ben"}
    assert {flag for flag in flags if shows(pixels, flag)} == flags & set(words)


def test_the_mean_carries_the_flags_of_any_cycle():
    cycles = [record("cuff", CUFF), record("cuff", CUFF | {"irregular": True, "movement": True})]
    pixels = drawn("mean", "Ada", 208, 100, 200, 2, cycles)
    assert all(shows(pixels, w) for w in ("208/100", "♥200", "mean of 2", "irregular, moved"))


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ({"calibrated": False, "cuff_needed": "uncalibrated"}, "Not calibrated: use the cuff"),
        ({"calibrated": True, "cuff_needed": "old"}, "Needs a fresh cuff reading"),
        ({"calibrated": True, "cuff_needed": None}, "Estimate, not a reading"),
    ],
)
def test_a_pulse_estimate_is_a_range_and_never_a_reading(result, words):
    pixels = drawn("result", record("ppg", PPG | result))
    assert all(shows(pixels, text) for text in ("104-146", "66-94", "not a reading", words))
    assert not shows(pixels, "125") and not shows(pixels, "80")


def test_an_estimate_without_a_range_is_left_out():
    pixels = drawn("result", record("ppg", PPG | {"sbp_low": None, "calibrated": False}))
    assert shows(pixels, "68") and shows(pixels, "No pressure estimate")
    assert not shows(pixels, "125")


def test_a_walk_is_a_resemblance_and_a_rhythm_is_not_guessed():
    walk = {"cadence": 108.2, "cv": 12.34, "label": "pd"}
    pixels = drawn("result", record("gait", walk))
    assert shows(pixels, "Resembles") and shows(pixels, "Not a diagnosis")
    assert not shows(drawn("result", record("gait", walk | {"label": None})), "Resembles")
    for irregular, words in (True, "Irregular"), (False, "seems regular"), (None, "not judged"):
        ecg = record("ecg", {"heart_rate": 200, "irregular": irregular})
        assert shows(drawn("result", ecg), words)


def test_any_two_names_look_different_on_every_screen(world):
    wide = {"sbp": 208, "dbp": 100, "heart_rate": 200, "irregular": True}
    for view in (
        lambda name: ("choose", "Who are you?", name, 10, 12),
        lambda name: ("result", record("cuff", wide, name, questioned=True, simulated=True)),
        lambda name: ("history", [record("cuff", wide, name, questioned=True)] * 3),
        lambda name: ("say", "Saved", "for " + name),
    ):
        assert len({drawn(*view(name)) for name in NAMES}) == len(NAMES)
    assert (label("José", 60), label("Иван", 60)[:6]) == ("José", "Ivan #")


def test_every_letter_of_the_font_is_its_own():
    letters = [c for c in map(chr, range(33, 0x180)) if canvas.glyph(c)]
    assert len({canvas.glyph(c) for c in letters}) == len(letters) > 180


def test_the_last_readings_give_their_age(world):
    clock.set_utc([2028, 3, 1, 0, 0, 10, 0])
    times = {"2028-02-29T23:50:00Z": "20 min ago", "2028-02-27T00:00:00Z": "3 d ago", None: "Ada"}
    pixels = drawn("history", [record("cuff", CUFF, time=time) for time in times])
    assert all(shows(pixels, words) for words in times.values())
    assert shows(drawn("history", []), "None yet")


def test_the_other_screens_fit():
    for battery, log in product((None, 0, 100), (5, 100)):
        pixels = drawn("status", battery, log)
        assert shows(pixels, "low") == (battery == 0 or log == 5)
    assert shows(drawn("countdown", 120, 3, 3), "120")
    assert shows(drawn("greet"), "Not a medical device")
