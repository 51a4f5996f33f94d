"""Follows docs/tutorial.md as a reader would, and checks what the page promises."""

import re
import runpy
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

from vitalband_host import api
from vitalband_host.device.ports import announcement

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"
INSTALLATION = ("make install", ". .venv/bin/activate")  # done already, or no test could run
START_TIMEOUT_S = 120


class Reader:
    """Types commands. `vitalband virtual` gets a process of its own, as in a second terminal."""

    def __init__(self, monkeypatch, capsys):
        self.monkeypatch = monkeypatch
        self.capsys = capsys
        self.device = None

    def type(self, line):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "vitalband", line
        if arguments[0] == "virtual":
            self.start_device(arguments)
            return ""
        self.monkeypatch.setattr(sys, "argv", [program, *arguments])
        with pytest.raises(SystemExit) as stopped:
            runpy.run_module("vitalband_host", run_name="__main__")
        printed = self.capsys.readouterr()
        assert not stopped.value.code, f"{line}\n{printed.out}{printed.err}"
        return printed.out

    def start_device(self, arguments):
        self.stop_device()
        self.device = subprocess.Popen(
            [sys.executable, "-m", "vitalband_host", *arguments], stdin=subprocess.DEVNULL
        )
        deadline = time.monotonic() + START_TIMEOUT_S
        while not announcement().exists():
            assert self.device.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        # Named outright, so that a board on the developer's desk is never flashed.
        _, port = announcement().read_text().split()
        self.monkeypatch.setenv("VITALBAND_PORT", port)

    def stop_device(self):
        if self.device:
            self.device.terminate()
            self.device.wait()
            announcement().unlink(missing_ok=True)


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path / "cache"))
    reader = Reader(monkeypatch, capsys)
    yield reader
    reader.stop_device()


def without_numbers(text):
    """The page says that the reader's numbers may differ."""
    return re.sub(r"\d+", "0", text)


def test_the_tutorial_does_what_it_says(reader):
    page = TUTORIAL.read_text(encoding="utf-8")
    printed = ""
    for language, block in re.findall(r"^```(sh|text)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "sh":
            lines = [line for line in block.splitlines() if line not in INSTALLATION]
            printed = "".join(reader.type(line) for line in lines)
        else:
            assert without_numbers(block) == without_numbers(printed)

    with api.Study("study") as study:
        assert study.people() == ["Ada", "Ben"]
        records = study.records()
        calibration, estimate = study.records("ppg")
        (walk,) = study.records("gait")
        ecgs_of_ben = study.records("ecg", person="Ben")
    assert all(record.result["ok"] for record in records)
    assert calibration.result["calibrating"]
    assert estimate.result["calibrated"] and not estimate.result["calibrating"]
    assert walk.result["label"] == "control"
    # The unknown wearer's ECG was corrected, three were enrolled, and the last was recognised.
    assert [record.said["known"] for record in ecgs_of_ben] == [None, *["named"] * 3, "recognised"]

    module = runpy.run_path("build/ecg.py")
    assert module["PEOPLE"] == ("Ada", "Ben")
    assert api.Model.load("ecg.json").id == module["ID"]
    assert Path(f"study/models/ecg-{module['ID']}.json").exists()  # `retrain` accepted it
    report = Path("study/report.html").read_text(encoding="utf-8")
    assert "Ada" in report and "Ben" in report
