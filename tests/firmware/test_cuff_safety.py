"""The guard alone, fed made-up readings. test_cuff_mutants.py shows that these cover every line."""

from contextlib import suppress

import pytest

from vitalband.device.boards import pico
from vitalband.device.kinds.cuff import safety
from vitalband.drivers.pneumatics import FULL
from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG
from vitalband_host.virtual.desktop.standins.world import WatchdogReset

TICK_S = 0.02


def pins(world):
    return tuple(world.circuit.duties.get(pin, 0) for pin in (pico.PUMP, pico.VALVE))


def feed(world, guard, mmhg_at, seconds, tick_s=TICK_S):
    for tick in range(1, round(seconds / tick_s) + 1):
        world.sleep_ms(round(1000 * tick_s))
        guard.check(round(mmhg_at(tick * tick_s) * MMHG), world.ticks_ms())


def inflate(world, guard, mmhg):
    guard.drive(FULL, FULL)
    feed(world, guard, lambda s: min(30 * s, mmhg), mmhg / 30 + 0.1, 0.1)


def refusal(world, mmhg_at, pump=0, valve=FULL, start=0, tick_s=TICK_S, **options):
    """The reason, and the seconds it took, for readings that follow an inflation to `start`."""
    world.sleep_ms(7000)  # so that no clock starts from zero
    with pytest.raises(Refusal) as refused, safety.Guard(**options) as guard:
        if start:
            inflate(world, guard, start)
        guard.drive(pump, valve)
        began = world.now
        feed(world, guard, lambda s: start + mmhg_at(s), 130, tick_s)
    assert pins(world) == (0, 0) and world.watchdog is None
    return refused.value.reason, (world.now - began) / 1e6


def expect(outcome, words, seconds, within=0.03):
    assert words in outcome[0] and outcome[1] == pytest.approx(seconds, abs=within), outcome


def ripple(seconds, size=0.3):
    return -size * (round(seconds / TICK_S) % 2)


def test_the_pump_stops_at_260(world):
    expect(refusal(world, lambda s: 20 * s, FULL, start=240, tick_s=0.1), "limit of 260", 1)


def test_the_cuff_vents_at_280(world):
    expect(refusal(world, lambda s: 20 * s, start=240), "passed 280", 2)


def test_pumping_ends_after_40_s(world):
    expect(refusal(world, lambda s: 5 * s, FULL, tick_s=0.1), "40 s of pumping", 40)


def test_the_cycle_ends_after_120_s(world):
    expect(refusal(world, lambda s: -s, tick_s=0.5), "limit of 120 s", 120)


def test_the_cycle_ends_on_time_during_failed_readings(world):
    with safety.Guard() as guard:
        guard.miss(world.ticks_ms() + 119_999)
        with pytest.raises(Refusal, match="120 s"):
            guard.miss(world.ticks_ms() + 120_000)


def test_a_leap_is_12_mmhg_ahead_of_35_a_second(world):
    expect(refusal(world, lambda s: 45 * s, FULL, start=50), "leapt", 1.22)


def test_a_drop_is_12_mmhg_ahead_of_15_a_second(world):
    expect(refusal(world, lambda s: -25 * s, start=100), "dropped", 1.22)
    expect(refusal(world, lambda s: -25 * s, valve=1000, start=100), "dropped", 1.22)


def test_a_solenoid_is_suspected_only_while_the_valve_is_part_driven(world):
    assert "solenoid" in refusal(world, lambda s: -25 * s, valve=FULL - 1, start=100)[0]
    assert "solenoid" not in refusal(world, lambda s: -25 * s, start=100)[0]


def test_any_fall_is_allowed_while_the_valve_is_open_and_just_after(world):
    with safety.Guard() as guard:
        inflate(world, guard, 240)
        guard.drive(0, 0)
        feed(world, guard, lambda s: 240 - 200 * s, 0.5)
        guard.drive(0, FULL)
        feed(world, guard, lambda s: 140 - 700 * s, 0.1)
        with pytest.raises(Refusal, match="dropped"):
            feed(world, guard, lambda s: 50, TICK_S)


def test_the_pump_may_run_unanswered_for_less_time_near_the_limit(world):
    for start, seconds in (100, 1.8), (225, 1.0), (246, 0.4):
        outcome = refusal(world, ripple, FULL // 4, start=start)
        expect(outcome, "pressure stalls", seconds - 0.05, within=0.07)


def test_the_pressure_must_rise_by_a_whole_mmhg(world):
    expect(refusal(world, lambda s: 0.5 * s, FULL, start=30), "stalls", 1.75, within=0.07)
    expect(refusal(world, lambda s: 0.6 * s, FULL, start=30, tick_s=0.1), "40 s", 39, within=0.2)


def test_in_a_slack_cuff_only_time_flat_out_counts(world):
    expect(refusal(world, ripple, FULL), "hose is off", 1.8)
    expect(refusal(world, ripple, FULL // 2 + 1), "hose is off", 3.6)
    expect(refusal(world, ripple, FULL // 2 + 1, start=18), "hose is off", 3.5, within=0.13)


def test_a_reading_without_ripple_blames_the_pump_or_the_port(world):
    expect(refusal(world, lambda s: ripple(s, 0.2), FULL), "pump does not turn", 1.8)
    for quiet_from, words in (1.3, "pump does not turn"), (1.5, "hose is off"):
        outcome = refusal(world, lambda s, end=quiet_from: ripple(min(s, end)), FULL)
        expect(outcome, words, 1.8)


def test_the_pressure_must_fall_10_mmhg_in_15_s(world):
    slow = refusal(world, lambda s: -0.6 * s, start=100, tick_s=0.5)
    expect(slow, "off, the valve is blocked", 15)
    expect(refusal(world, lambda s: -0.7 * s, start=100, tick_s=0.5), "120 s", 117, within=0.5)
    for quiet_from, words in (11.5, "sensor's port"), (12.5, "off, the valve"):
        fall = refusal(world, lambda s, end=quiet_from: -0.6 * min(s, end), start=100, tick_s=0.5)
        expect(fall, words, 15)
    expect(refusal(world, lambda s: 0, start=100, tick_s=0.5, hold_ms=40_000), "not deflate", 40)
    expect(refusal(world, lambda s: -min(s, 10), start=100, tick_s=0.5), "not deflate", 25)


def test_each_inflation_is_judged_from_its_own_start(world):
    with safety.Guard() as guard:
        inflate(world, guard, 100)
        guard.drive(0, FULL)
        feed(world, guard, lambda s: 100 - s, 9, 0.5)
        guard.drive(FULL, FULL)
        feed(world, guard, lambda s: 91 + s, 5, 0.1)


def test_coasting_stops_the_motor_and_none_of_the_limits(world):
    with safety.Guard() as guard:
        guard.drive(30_000, 40_000)
        assert pins(world) == (30_000, 40_000)
        guard.coast()
        assert pins(world) == (0, 40_000)
        feed(world, guard, lambda s: 0, 10, 0.1)  # no air went into the slack cuff
        inflate(world, guard, 50)
        guard.coast()
        with pytest.raises(Refusal, match="pump"):
            feed(world, guard, lambda s: 50, 2)


def test_a_failed_reading_stops_the_pump_and_excuses_nothing(world):
    with safety.Guard() as guard, pytest.raises(Refusal, match="pump does not turn"):
        for _ in range(50):  # every other reading fails, and the rest are false
            guard.drive(FULL, FULL)
            world.sleep_ms(20)
            guard.miss(world.ticks_ms())
            assert pins(world) == (0, FULL)
            feed(world, guard, lambda s: 0, TICK_S)


def test_the_watchdog_bites_a_second_after_the_last_good_reading(world):
    with pytest.raises(WatchdogReset), safety.Guard() as guard:
        inflate(world, guard, 60)
        fed = world.now
        for _ in range(200):
            world.sleep_ms(20)
            guard.miss(world.ticks_ms())
    assert world.now - fed == 1_000_000


def test_the_rest_runs_from_the_venting(world):
    assert safety.rest_due() == 0
    world.sleep_ms(100_000)
    with suppress(KeyboardInterrupt), safety.Guard():
        world.sleep_ms(500)
        raise KeyboardInterrupt
    for due in 30_000, 18_000, 6000, 0:
        assert safety.rest_due() == due
        world.sleep_ms(12_000)


def test_after_a_power_cut_the_rest_runs_from_the_boot(world):
    world.sleep_ms(100_000)
    with safety.Guard():
        pass
    world.wire().sleep_ms(4000)
    assert safety.rest_due() == 26_000


def test_a_reset_in_mid_cycle_is_followed_by_a_whole_rest(world):
    with safety.Guard():  # an earlier cycle, long since rested from
        pass
    world.sleep_ms(100_000)
    safety.Guard().__enter__().drive(FULL, FULL)
    world.wire().sleep_ms(50_000)
    assert safety.rest_due() == 30_000
