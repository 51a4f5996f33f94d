"""The driver against both chips' models, and the models against their datasheets."""

import json
from operator import methodcaller

import pytest

from vitalband.device.boards import pico
from vitalband.device.kinds.registry import kind_named
from vitalband.device.storage import documents
from vitalband.device.ui.display import Screen
from vitalband.device.ui.views import Views
from vitalband.refusals import Refusal
from vitalband_host.virtual.pixels import picture, shows
from vitalband_host.virtual.runtimes import run_script

CHIPS = ("ssd1306", "sh1106")
RECORD = {
    "kind": "cuff",
    "person": "José 李明",
    "result": {"ok": True, "sbp": 142, "dbp": 91, "heart_rate": 72.4, "irregular": True},
}


def fitted(world, chip):
    return world.wire(**{chip: []}).circuit.sensors[chip]


def drawn(*view):
    methodcaller(*view)(Views(frame := bytearray(1024), kind_named))
    return bytes(frame)


@pytest.mark.parametrize("address", [0x3C, 0x3D])
@pytest.mark.parametrize("chip", CHIPS)
def test_either_chip_is_found_and_shows_the_frame(world, chip, address):
    oled = fitted(world, chip)
    oled.address = address
    screen = Screen(kind_named)
    screen.show(methodcaller("result", RECORD))
    while not screen.send(3):
        assert oled.pixels() is None  # the noise in its RAM never shows
    assert oled.pixels() == drawn("result", RECORD)
    assert screen.check().startswith(f"{chip.upper()} at 0x{address:02X}")
    lit = picture(oled.pixels())
    assert lit[[0, -1]].all() and lit[:, [0, -1]].all()
    screen.dark()
    screen.send(10)
    assert not oled.on and not oled.pumping()
    screen.show(Views.greeting)
    screen.send(100)
    assert shows(oled.pixels(), "Vitalband") and not shows(oled.pixels(), "Display test")


def test_the_setting_overrules_the_probe(world):
    oled = fitted(world, "sh1106")
    documents.write("settings", {"display": "ssd1306"})
    screen = Screen(kind_named)
    assert screen.check().startswith("SSD1306")
    assert not picture(oled.pixels())[:, 0].all()  # two columns are off the display
    documents.write("settings", {"display": "off"})
    assert "switched off" in screen.check()
    assert not screen.present and oled.pixels() is None


def test_without_a_display_nothing_happens(world):
    screen = Screen(kind_named)
    began = world.now
    screen.show(methodcaller("result", RECORD))
    screen.dark()
    assert screen.send(100) and not screen.present and world.now == began
    assert "optional" in screen.check()


@pytest.mark.parametrize("budget_ms", [0, 1, 2, 5, 12])
def test_only_send_uses_the_bus_and_it_keeps_its_budget(world, budget_ms):
    fitted(world, "ssd1306")
    screen = Screen(kind_named)
    began = world.now
    screen.show(methodcaller("result", RECORD))
    assert world.now == began
    for _ in range(20):
        began = world.now
        screen.send(budget_ms)
        assert world.now - began <= 1000 * budget_ms


@pytest.mark.parametrize("chip", CHIPS)
def test_it_recovers_from_broken_transfers_and_from_being_pulled_off(world, chip):
    oled = fitted(world, chip)
    screen = Screen(kind_named)
    for sends in range(4):
        screen.show(methodcaller("countdown", sends, 1, 2))
        for _ in range(sends):
            screen.send(2)
        oled.naks = 2
        screen.send(100)
        assert oled.pixels() == drawn("countdown", sends, 1, 2)
    oled.unplug()
    screen.show(Views.greeting)
    assert screen.send(100)
    oled.plug()
    screen.show(methodcaller("result", RECORD))
    screen.send(100)
    assert oled.pixels() == drawn("result", RECORD)


def test_the_check_fails_if_the_display_stops_answering(world, monkeypatch):
    oled = fitted(world, "ssd1306")
    screen = Screen(kind_named)
    monkeypatch.setattr(oled, "i2c_start_read", lambda now: oled.unplug())
    with pytest.raises(Refusal, match="stopped answering"):
        screen.check()


def test_a_view_that_cannot_be_drawn_leaves_no_old_number_showing(world):
    oled = fitted(world, "ssd1306")
    screen = Screen(kind_named)
    for record in RECORD, {"kind": "cuff"}:
        screen.show(methodcaller("result", record))
        screen.send(100)
    assert oled.pixels() is None


def test_the_models_show_the_usual_faults(world):
    """A common driver's way: horizontal addressing, and the whole frame in one transfer."""
    frame = drawn("greeting")
    for chip in CHIPS:
        oled, bus = fitted(world, chip), pico.i2c()
        bus.writeto(0x3C, b"\x00\xa1\xc8\xaf")
        assert oled.lit == (chip == "sh1106")  # only its charge pump starts on
        bus.writeto(0x3C, b"\x00\x8d\x14")
        assert 0.4 < picture(oled.pixels()).mean() < 0.6
        bus.writeto(0x3C, b"\x00\x20\x00\x21\x00\x7f\x22\x00\x07")
        bus.writeto(0x3C, b"\x40" + frame)
        assert (oled.pixels() == frame) == (chip == "ssd1306")


SCRIPT = """
from binascii import hexlify
from vitalband.device.kinds.registry import kind_named
from vitalband.device.ui.display import Screen
screen = Screen(kind_named)
screen.show(lambda views: views.result(%s))
print(screen.send(200), screen._display.sh1106, hexlify(screen._display.frame).decode())
"""


@pytest.mark.desktop
@pytest.mark.parametrize("chip", CHIPS)
def test_desktop_micropython_draws_the_same(chip):
    script = SCRIPT % f"__import__('json').loads({json.dumps(RECORD, ensure_ascii=False)!r})"
    printed = run_script("micropython", script, replays={chip: []})
    assert printed.split() == ["True", str(chip == "sh1106"), drawn("result", RECORD).hex()]
