"""The time in each power state over a day of home monitoring, and the battery life that follows.

docs/power.md gives the source of each current.
"""

import tempfile
from contextlib import closing
from typing import TypedDict

from vitalband_host.bench.workloads import wearer
from vitalband_host.flashing.build import firmware_files
from vitalband_host.virtual.desktop.process import DesktopBoard, find_micropython
from vitalband_host.virtual.device import HOLD_MS, replay_of, simulated
from vitalband_host.virtual.port import Port
from vitalband_host.virtual.runtimes import in_turn, powered, target_of
from vitalband_host.virtual.sensors.battery import PUMP_MA, VALVE_MA
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError

CAPACITY_MAH = 1000

_USABLE = 0.9  # the pump does not start under 10%
_FROM_5_V = 5 / 3.5  # the Pico was measured at 5 V, and its regulator draws constant power
# Drawn from the battery. The band is either asleep or awake, and the other currents add to that.
_MILLIAMPS = {
    "asleep": 0.99 * _FROM_5_V,
    "awake": 21 * _FROM_5_V + 5,  # with the LED and the pressure sensor
    "standby": 0.11 + 0.05,  # the DS3231, and the other parts
    "usb_clock": 2.2 * _FROM_5_V,
    "display": 20,
    "pump": PUMP_MA,
    "valve": VALVE_MA,
}
# The virtual clock stands still while the firmware computes, so that time is added.
_WAKING_S, _CYCLE_S = 0.5, 3

_DAY_S = 86_400
_HOME_READINGS, _CYCLES = 2, 4
_PARTS = ("cuff", "ppg", "ssd1306", "ds3231")
# Open the menu, take "Blood pressure", and take the first name.
_HOLDS = [(3_000_000 * n + 2000, 1000 * HOLD_MS) for n in range(3)]


class PowerState(TypedDict):
    seconds: int  # in a day
    ma: float
    mah: float


class PowerFigures(TypedDict):
    states: dict[str, PowerState]
    mah_per_day: float
    battery_days: float


def measure_power() -> PowerFigures:
    return battery_life(_seconds_in_a_day())


def battery_life(seconds: dict[str, float]) -> PowerFigures:
    """From the seconds that a day spends in each state."""
    mah = {name: ma * seconds[name] / 3600 for name, ma in _MILLIAMPS.items()}
    states = {
        name: PowerState(seconds=round(seconds[name]), ma=round(ma, 2), mah=round(mah[name], 1))
        for name, ma in _MILLIAMPS.items()
    }
    daily = sum(mah.values())
    return {
        "states": states,
        "mah_per_day": round(daily, 1),
        "battery_days": round(_USABLE * CAPACITY_MAH / daily, 1),
    }


def _seconds_in_a_day() -> dict[str, float]:
    runtime = "micropython" if find_micropython() else "cpython"
    replays = [replay_of("cuff", simulated("cuff", wearer(), visit)) for visit in range(_CYCLES)]
    files = firmware_files(target_of(runtime))
    with powered(runtime, files, in_turn({"cuff": replays}), _PARTS) as board:
        assert isinstance(board, DesktopBoard)
        board.run(1_000_000)  # on USB first, after which MicroPython would keep its clock running
        board.run(60_000_000, usb=False)
        before = board.states()
        for _ in range(_HOME_READINGS):
            board.run(1_000_000 * _DAY_S // _HOME_READINGS, _HOLDS)
        spent = {name: total - before[name] for name, total in board.states().items()}
        _require_answers(board)
    computing = spent.pop("wakings") * _WAKING_S + _CYCLES * _CYCLE_S
    seconds = {name: us / 1e6 for name, us in spent.items()}
    seconds["awake"] += computing
    seconds["asleep"] -= computing
    return seconds | {"standby": _DAY_S}


def _require_answers(board: DesktopBoard) -> None:
    """A refused cycle ends early, which would make the battery's life look too long."""
    board.run(1_000_000, usb=True)
    with (
        tempfile.TemporaryDirectory() as study,
        closing(Port(board)) as port,
        Device(port.url) as device,
    ):
        answered = sum(record["result"]["ok"] for record in device.pull(study).records)
    if answered != _CYCLES:
        raise VitalbandError(f"The power benchmark got {answered} of {_CYCLES} cuff readings.")
