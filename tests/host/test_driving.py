"""A script's hands on a virtual device: its button, its cable and its clock."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from vitalband_host.device.transport import Disconnected
from vitalband_host.flashing.build import firmware_files
from vitalband_host.virtual.desktop import process
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.virtual.runtimes import target_of
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort

START = datetime(2026, 3, 2, 7, tzinfo=UTC)


@pytest.fixture(params=["cpython", pytest.param("micropython", marks=pytest.mark.desktop)])
def band(request, monkeypatch):
    """A flashed device whose first two press counts take an ECG and a walk."""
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


def test_presses_on_battery_are_logged_at_the_calendar_s_times(band, tmp_path, monkeypatch):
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
    time.sleep(0.7)  # longer than the pause that ends a count, but the clock stands still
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
