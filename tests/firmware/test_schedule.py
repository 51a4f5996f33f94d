"""The `watch` setting: scheduled PPG measurements, and the sleep between them."""

from pathlib import Path

import pytest

from vitalband.device.storage import documents
from vitalband.refusals import Refusal
from vitalband_host.cli.settings import stored_settings
from vitalband_host.device.log import parse_segment
from vitalband_host.virtual.sensors import wiring
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.kinds.ppg.simulate import simulate

SKIN = {"raw": list(to_device(simulate(cohort(1)[0])))}
SETTINGS = {"watch": 1, "seconds": 4, "button": "ppg"}


def scheduled(world, *replays, on_usb=False):
    world.wire(ppg=replays, cuff=[]).circuit.panel.on_usb = on_usb
    documents.write("settings", SETTINGS)
    return world.boot()


def run_until(world, app, seconds):
    while world.now < seconds * 1e6:
        app.step()


def logged():
    return parse_segment(b"".join(p.read_bytes() for p in sorted(Path("log").glob("*.log"))))[0]


def flash():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*")}


def test_it_logs_results_alone_sleeps_between_and_leaves_the_cuff_be(world):
    app = scheduled(world, SKIN, SKIN)
    run_until(world, app, 130)
    assert [(r["kind"], r["watch"], r["raw"], r["result"]["ok"]) for r in logged()] == [
        ("ppg", True, None, True)
    ] * 2
    assert not list(Path("log").glob("*.raw"))
    assert world.asleep_us > 0.9 * world.now
    assert not {wiring.PUMP, wiring.VALVE} & set(world.circuit.duties)


def test_off_skin_it_writes_nothing_and_hardly_wakes(world):
    app = scheduled(world, None, {**SKIN, "fault": "lifted"}, SKIN)
    before = flash()
    run_until(world, app, 70)
    assert world.now - world.asleep_us < 1_000_000
    run_until(world, app, 130)
    assert flash() == before and not world.circuit.sensors["ppg"].lit
    run_until(world, app, 190)
    assert len(logged()) == 1


def test_on_usb_it_reads_but_keeps_its_clocks_running(world):
    run_until(world, scheduled(world, SKIN, on_usb=True), 70)
    assert (len(logged()), world.asleep_us) == (1, 0)


@pytest.mark.parametrize("at_s", [30.05, 59.9, 60.15, 62, 64.25])
def test_a_press_is_obeyed_asleep_or_reading(world, at_s):
    app = scheduled(world, SKIN, SKIN)
    world.circuit.panel.press(int(at_s * 1e6))
    run_until(world, app, 75)
    (asked,) = [record for record in logged() if not record.get("watch")]
    assert asked["result"]["ok"] and asked["raw"]


def test_a_request_cuts_a_reading_short_and_is_answered(world):
    app, replies = scheduled(world, SKIN, SKIN, on_usb=True), []
    requests, idle = [{"id": 1, "do": "status"}], app._link.receive
    app._link.receive = lambda ms: requests.pop() if requests and world.now > 62e6 else idle(ms)
    app._link.send = lambda reply, payload: replies.append((reply["unpulled"], world.now // 10**6))
    run_until(world, app, 100)
    assert replies == [(0, 62)] and len(logged()) == 1


def test_it_leaves_a_third_of_the_flash_to_other_records(world, monkeypatch):
    monkeypatch.setattr(documents, "space", lambda: (450_000, 1_400_000))
    app = scheduled(world, SKIN, SKIN)
    run_until(world, app, 70)
    assert not logged() and app._panel.needs_pull
    assert app.measure("ppg", {})["raw"]
    monkeypatch.setattr(documents, "space", lambda: (500_000, 1_400_000))
    run_until(world, app, 130)
    assert logged()[-1]["watch"]


@pytest.mark.parametrize("value", [-1, 0.5, 241, "often", True])
def test_a_bad_period_is_refused_by_the_command_and_by_the_device(world, value):
    with pytest.raises(VitalbandError, match="1 to 240"):
        stored_settings([f"watch={value}"])
    app = scheduled(world)
    with pytest.raises(Refusal, match="1 to 240"):
        app._reply("configure", {"settings": {"watch": value}})
    assert documents.read("settings") == SETTINGS


def test_switching_it_off_takes_effect_at_once(world):
    app = scheduled(world, SKIN)
    app._reply("configure", {"settings": stored_settings(["watch=off"])})
    run_until(world, app, 70)
    assert not logged()
