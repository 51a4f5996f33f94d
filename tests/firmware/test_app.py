from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vitalband import KINDS
from vitalband.device.boards import pico
from vitalband.device.storage import documents
from vitalband.device.system import clock
from vitalband.refusals import Refusal
from vitalband_host.device.log import parse_segment
from vitalband_host.virtual.desktop.standins.world import WatchdogReset
from vitalband_host.virtual.sensors import wiring


@pytest.fixture
def outcomes(replace_kinds):
    """Replaces every kind: a measurement takes two seconds, then returns or raises the next."""
    queue = []

    def measure(measurement):
        measurement.wait(2000)
        outcome = queue.pop(0)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome(measurement) if callable(outcome) else dict(outcome)

    replace_kinds(measure)
    return queue


def logged():
    return parse_segment(b"".join(p.read_bytes() for p in sorted(Path("log").glob("*.log"))))[0]


def idle(world, app, seconds):
    """The LED, each tenth of a second."""
    seen = ""
    for _ in range(10 * seconds):
        app.step()
        seen += "#" if world.circuit.panel.lit else "."
    return seen


def test_the_models_are_wired_as_the_board_file_says():
    pins = {name: value for name, value in vars(wiring).items() if name.isupper()}
    assert pins == {name: getattr(pico, name) for name in pins}


@pytest.mark.parametrize("presses", [1, 2, 3, 4])
def test_bouncing_presses_choose_the_kind_with_no_computer(world, outcomes, presses):
    app = world.boot()
    for press in range(presses):
        world.circuit.panel.press(100_000 + press * 350_000)
    outcomes.append({})
    idle(world, app, 4)
    assert [(r["kind"], r["time"], r["result"]) for r in logged()] == [
        (KINDS[presses - 1], None, {"ok": True})
    ]


def test_the_button_can_be_given_other_kinds_and_stops_a_measurement(world, outcomes):
    documents.write("settings", {"button": "gait"})
    app = world.boot()
    world.circuit.panel.press(100_000)
    world.circuit.panel.press(1_500_000)
    idle(world, app, 4)
    assert [(r["kind"], r["result"]["code"]) for r in logged()] == [("gait", "measurement_stopped")]


@pytest.mark.parametrize(
    ("outcome", "flashes"),
    [({"person": "a"}, 1), ({"person": None}, 2), (Refusal("ecg_too_noisy", "no"), 15)],
)
def test_the_led_tells_outcomes_apart(world, outcomes, outcome, flashes):
    app = world.boot()
    outcomes.append(outcome)
    app.measure("ecg", {})
    assert ("." + idle(world, app, 5)).count(".#") == flashes


def test_a_reading_is_filed_under_whoever_was_just_identified(world, outcomes):
    app = world.boot()

    def filed(kind, result):
        outcomes.append(result)
        return app.measure(kind, {})["person"]

    assert [filed("ecg", {"person": "a"}), filed("ppg", {})] == ["a", "a"]
    assert [filed("cuff", {"person": None}), filed("ppg", {})] == [None, None]
    assert filed("ecg", {"person": "b"}) == "b"
    world.sleep_ms(601_000)
    assert filed("gait", {}) is None


def test_a_setting_can_be_for_one_kind(world, outcomes):
    documents.write("settings", {"seconds": 20, "gait.seconds": 300})
    app = world.boot()
    outcomes += [lambda measurement: {"seconds": measurement.settings["seconds"]}] * 3
    asked = [("ecg", {}), ("gait", {}), ("gait", {"seconds": 60})]
    assert [app.measure(*ask)["result"]["seconds"] for ask in asked] == [20, 300, 60]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (MemoryError(), "out_of_memory"),
        (ZeroDivisionError(), "firmware_fault"),
        (KeyboardInterrupt(), "measurement_stopped"),
        (WatchdogReset(), "power_was_lost"),
    ],
)
def test_however_a_measurement_ends_it_is_logged_once(world, outcomes, fault, code):
    outcomes.append(fault)
    if isinstance(fault, Exception):
        world.boot().measure("ecg", {})
    else:
        with pytest.raises(type(fault)):
            world.boot().measure("ecg", {})
    world.boot()
    world.boot()
    (record,) = logged()
    assert record["result"]["code"] == code
    assert code != "firmware_fault" or "ZeroDivisionError" in record["result"]["reason"]


@given(st.datetimes(datetime(2025, 1, 1), datetime(2098, 1, 1)), st.integers(0, 10**7))
def test_the_clock_agrees_with_the_calendar(start, later):
    from vitalband_host.virtual.desktop.standins import machine

    start = start.replace(microsecond=0, tzinfo=UTC)
    clock.set_utc([*start.timetuple()[:3], start.weekday(), *start.timetuple()[3:6]])
    machine.world.now += later * 10**6
    moment = start + timedelta(seconds=later)
    since = (moment - datetime(2000, 1, 1, tzinfo=UTC)).total_seconds()
    assert clock.utc() == (moment.strftime("%Y-%m-%dT%H:%M:%SZ"), since)
