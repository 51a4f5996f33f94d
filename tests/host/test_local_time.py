"""People read local time, and programs read UTC."""

import json
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from vitalband_host.cli import app
from vitalband_host.local_time import local_zone
from vitalband_host.study.folder import Study
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def in_los_angeles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TZ", "America/Los_Angeles")
    monkeypatch.delenv("VITALBAND_TIMEZONE", raising=False)


def add(*times):
    with Study("study", create=True) as study:
        for number, time in enumerate(times):
            result = {"ok": True, "sbp": 120, "dbp": 80}
            study.add_imported(
                f"{number:016x}", "cuff", "Ann", datetime.fromisoformat(time), result
            )


def test_the_option_overrides_the_environment_which_overrides_the_computer(monkeypatch):
    add("2026-01-06T04:05Z")
    assert "2026-01-05 20:05 PST" in run("records")
    monkeypatch.setenv("VITALBAND_TIMEZONE", "Asia/Kolkata")
    assert "2026-01-06 09:35 IST" in run("correct 1 --note late")
    assert "2026-01-06 05:05 CET" in run("records --timezone Europe/Berlin")
    run("dump --out out")
    with open("out/results.json") as file:
        assert json.load(file)["records"][0]["time"] == "2026-01-06T04:05:00+00:00"


def test_the_hour_that_comes_twice_is_told_apart():
    add("2026-11-01T08:30Z", "2026-11-01T09:30Z")
    first, second = run("records").splitlines()
    assert "01:30 PDT" in first and "01:30 PST" in second


def test_an_imported_time_reads_as_it_was_written(tmp_path, monkeypatch):
    monkeypatch.setenv("VITALBAND_TIMEZONE", "Asia/Tokyo")
    (tmp_path / "home.csv").write_text("Date,Time,Systolic,Diastolic\n2026-01-05,07:30,121,79\n")
    run("import cuff home.csv --person Ann")
    assert "2026-01-05 07:30 JST" in run("records")


def test_a_wrong_zone_changes_nothing():
    add("2026-01-06T04:05Z")
    with pytest.raises(VitalbandError, match="'Mars' is not a time zone"):
        run("correct 1 --exclude --timezone Mars")
    assert "excluded" not in run("records")


def test_a_computer_whose_zone_has_no_name_still_has_an_offset(monkeypatch):
    monkeypatch.setenv("TZ", "JST-9")
    assert local_zone().utcoffset(None) == datetime.now().astimezone().utcoffset()


def test_pull_and_doctor_name_the_zone(virtual):
    with Device(virtual.port) as device:
        device.set_clock(datetime(2026, 1, 6, 4, 5, tzinfo=UTC))
        device.measure("gait", options={"seconds": 10})
    assert "2026-01-05 20:05 PST" in run(f"pull --port {virtual.port}")
    assert "America/Los_Angeles" in run(f"doctor --port {virtual.port} --kind gait")
