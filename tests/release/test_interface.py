import json
import runpy
from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_script_that_follows_the_docs_runs(release, stored):
    runpy.run_path(str(Path(__file__).with_name(release) / "script.py"))


def test_every_command_and_flag_is_still_accepted(expected, vitalband):
    assert vitalband("--version").strip()
    vitalband("pull --no-such-flag --help", status=2)  # so --help does not hide a lost flag
    for command, flags in expected["commands"].items():
        given = " ".join(f"{flag}=1" if valued else flag for flag, valued in flags.items())
        assert "Usage" in vitalband(f"{command} {given} --help")


def test_the_documented_file_commands_run(stored, vitalband):
    manifest, rest = "recordings/ecg/manifest.csv", "recordings/ecg/sim-01-5.csv"
    vitalband(f"train ecg {manifest} --out ecg.json --method paper")
    lines = vitalband(f"analyze ecg {rest} absent.csv --model ecg.json --rate 250 --json", status=1)
    found, absent = map(json.loads, lines.splitlines())
    assert (found["file"], found["ok"], found["nearest"]) == (rest, True, "sim-01")
    assert not absent["ok"] and absent["reason"]
    assert "headline" in vitalband(f"evaluate ecg {manifest} --method paper --json")
    vitalband("export models/ppg-best.json --out build/ --budget 12000")
    vitalband("export models/gait-best.json --out build/ --float")
    assert Path("build/ppg.py").exists() and Path("build/gait.py").exists()
    assert "sim-02" in vitalband("correct 1 2 --person sim-02")
    assert "sim-01" in vitalband("correct 1 --undo")
    assert "ecgiddb" in vitalband("datasets --data nowhere")
