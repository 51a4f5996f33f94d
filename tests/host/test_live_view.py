"""The live trace of `measure`: from the device's frames to the terminal."""

import os
import subprocess
import sys
from array import array
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from vitalband import KINDS
from vitalband_host.cli.live_view import Monitor, plot
from vitalband_host.study.folder import Study
from vitalband_host.virtual.device import simulated
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.kind import LiveView
from vitalband_trainer.kinds.registry import kind_named

WEARER = Person("Ada", 1, 128, 82, 68)


def signal(kind):
    return kind_named(kind).to_device(simulated(kind, WEARER, 0))


def shown(kind, *pieces, width=80):
    monitor, console = Monitor(kind_named(kind)), Console(width=width, color_system=None)
    for at, samples in pieces:
        monitor.samples(at, samples.tobytes())
    with console.capture() as capture:
        console.print(monitor)
    return capture.get()


@pytest.mark.parametrize("kind", ["ecg", "ppg"])
def test_the_quality_is_good_for_a_heartbeat_and_poor_for_noise(kind):
    raw = signal(kind)
    rate = int(shown(kind, (0, raw)).split("quality good, ")[1].split()[0])
    assert rate == pytest.approx(WEARER.heart_rate, abs=8)
    noise = np.random.default_rng(0).normal(np.mean(raw), np.std(raw[1:]), len(raw))
    assert "quality poor" in shown(kind, (0, array(raw.typecode, noise.astype(int))))
    assert "quality is shown after" in shown(kind, (0, raw[:-200]), (len(raw) - 100, raw[-100:]))


def test_a_loose_lead_the_pressure_and_the_steps_are_named():
    assert "an electrode is loose" in shown("ecg", (0, array("H", [0xFFFF] * 50)))
    assert "167 mmHg" in shown("cuff", (0, array("H", [0, 167 * 200])), width=12)
    assert "2 steps; on the ground: both" in shown("gait", (0, array("H", [3, 1, 3, 2, 3])))


def test_the_quality_is_hidden_once_samples_stop_arriving():
    monitor, console = Monitor(kind_named("ecg")), Console()
    monitor.samples(0, signal("ecg").tobytes())
    monitor.progress("recording", 60)
    with console.capture() as capture:
        console.print(monitor)
    assert "has stopped" in capture.get() and "quality" not in capture.get()


def test_a_new_kind_is_shown_as_its_own_live_view_describes():
    view = LiveView(10, header_length=2, trace=list, reading=lambda samples: f"{sum(samples)} °C")
    monitor = Monitor(replace(kind_named("cuff"), name="temperature", live_view=view))
    monitor.samples(0, array("H", [900, 900, 17, 20]).tobytes())
    console = Console(width=40, color_system=None)
    with console.capture() as capture:
        console.print(monitor)
    assert capture.get().splitlines()[-1] == "37 °C"


def test_a_ramp_is_plotted_from_corner_to_corner():
    rows = plot(np.arange(800.0), 8, ascii_only=True).split("\n")
    assert rows[-1].startswith("*") and rows[0].endswith("*") and rows[0].startswith("     ")
    assert set(plot(np.ones(50), 8)) == {"⠉", " ", "\n"}


@pytest.mark.parametrize("kind", KINDS)
def test_the_pieces_are_the_signal_that_is_logged(virtual, kind, tmp_path):
    pieces = []
    with Device(virtual.port) as device:
        options = {"gait.seconds": 30}
        device.measure(kind, options=options, samples=lambda *piece: pieces.append(piece))
        device.pull(tmp_path / "study")
    code = kind_named(kind).typecode
    with Study(tmp_path / "study") as study:
        logged = array(code, study.records()[0].signal.read_bytes())
    heard = {at + i: x for at, data in pieces for i, x in enumerate(array(code, data))}
    same = sum(heard.get(i) == x for i, x in enumerate(logged))
    assert same > 0.9 * len(logged) and same >= sum(i in heard for i in range(len(logged))) - 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_the_trace_and_standard_output_only_the_result(virtual, tmp_path):
    ours, theirs = os.openpty()
    line = [sys.executable, "-m", "vitalband_host", "measure", "ecg", "--port", virtual.port]
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": theirs}
    with subprocess.Popen(line, cwd=tmp_path, env=environment, **streams) as process:
        os.close(theirs)
        seen = b""
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while piece := terminal.read(4096):
                    seen += piece
            except OSError:  # how Linux says that the other end has closed
                pass
        (result,) = process.stdout.read().decode().splitlines()
    assert result.startswith("ecg: ") and "\x1b" not in result
    assert "quality " in seen.decode() and sum("⠀" < c <= "⣿" for c in seen.decode()) > 60
