"""Controlling a virtual device from a script: its button, its cable, its clock and its sensors."""

import sys
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from vitalband_host.device.transport import Disconnected
from vitalband_host.flashing.build import firmware_files
from vitalband_host.virtual.desktop import process
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.virtual.runtimes import run_script, target_of
from vitalband_host.virtual.sensors.part import Part
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort

START = datetime(2026, 3, 2, 7, tzinfo=UTC)


@pytest.fixture(params=["cpython", pytest.param("micropython", marks=pytest.mark.desktop)])
def band(request, monkeypatch):
    """A flashed device on which one press starts an ECG, and two start a walk."""
    if request.param == "cpython":
        monkeypatch.setattr(process, "find_micropython", lambda: None)
    files = firmware_files(target_of(request.param))
    with (
        VirtualDevice(person=cohort(1)[0], start=START, files=files) as virtual,
        Device(virtual.port) as device,
    ):
        device.configure({"button": "ecg,gait", "ecg.seconds": 10})
        device.set_clock(virtual.now())
        yield virtual, device


def test_presses_on_battery_are_logged_at_the_virtual_calendars_times(band, tmp_path, monkeypatch):
    virtual, device = band
    virtual.unplug()
    with monkeypatch.context() as patch, pytest.raises(Disconnected):
        patch.setattr("vitalband_host.device.transport._ASK_AGAIN_S", 0.1)
        patch.setenv("VITALBAND_TIMEOUT", "0.1")
        device.status()
    virtual.wait(3600)
    first = virtual.now()
    virtual.press()
    virtual.wait(120)
    second = virtual.now()
    virtual.press()
    time.sleep(
        0.7
    )  # longer than the pause that ends a series of presses, but the clock stands still
    virtual.press()
    virtual.wait(20)
    virtual.press()
    virtual.wait(5)
    virtual.plug()
    assert virtual.paused
    ecg, walk = device.pull(tmp_path / "study").records
    assert not virtual.paused
    assert (ecg["kind"], ecg["result"]["ok"], walk["kind"]) == ("ecg", True, "gait")
    assert timedelta(hours=1) < first - START < timedelta(hours=1, minutes=1)
    for record, pressed in (ecg, first), (walk, second):
        assert abs(datetime.fromisoformat(record["time"]) - pressed) < timedelta(seconds=3)


def test_a_blank_device_lets_time_pass_and_can_then_be_flashed():
    with VirtualDevice(start=START) as virtual:
        virtual.press()
        before = virtual.now()
        virtual.wait(7 * 86400)
        assert virtual.now() - before == timedelta(days=7)
        assert virtual.pixels() is None
        for misuse in lambda: virtual.wait(-1), lambda: virtual.press(0):
            with pytest.raises(VitalbandError):
                misuse()
        with Device(virtual.port) as device:
            assert device.flash()
    with pytest.raises(VitalbandError, match="has stopped"):
        virtual.wait(1)


def test_its_folder_may_have_a_long_path(tmp_path):
    with VirtualDevice(tmp_path / ("é" * 100) / ("b" * 100)) as virtual:
        assert virtual.pixels() is None


class Inverter(Part):
    """A sensor model on pins that no built-in kind uses."""

    inputs = (6,)
    outputs = (7,)
    input_high = False

    def drive(self, now, pin, duty):
        if pin in self.inputs:
            self.input_high = duty > 0

    def level(self, now, pin):
        return int(not self.input_high)


@pytest.mark.emulated
def test_a_new_kinds_sensor_model_brings_its_own_pins(monkeypatch):
    module = SimpleNamespace(Sensor=Inverter)
    monkeypatch.setitem(sys.modules, "vitalband_host.virtual.sensors.inverter", module)
    script = """
from machine import Pin
output, inverted = Pin(6, Pin.OUT), Pin(7, Pin.IN)
for level in 0, 1, 0:
    output(level)
    print(inverted())
"""
    assert run_script("pico", script, replays={"inverter": []}).split() == ["1", "0", "1"]
