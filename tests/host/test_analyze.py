"""The `analyze` command on batches of files."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from vitalband_host.cli import app
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.kinds.ecg.simulate import simulate


@pytest.fixture
def good(tmp_path):
    recording = simulate(cohort(1)[0], 1)
    ecg = recording.channels["ecg"]
    rows = np.c_[np.arange(len(ecg)) / recording.rate, ecg]
    np.savetxt(tmp_path / "good.csv", rows, "%.4f", ",", header="time_s,ecg", comments="")
    return str(tmp_path / "good.csv")


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (OverflowError("too big"), "internal_error"),
        (MemoryError(), "out_of_memory"),
        (RecursionError(), "internal_error"),
    ],
)
def test_no_failure_stops_a_batch(good, monkeypatch, error, code):
    errors, analyse = [error], Analyzer.__call__

    def failing_once(*arguments):
        if errors:
            raise errors.pop()
        return analyse(*arguments)

    monkeypatch.setattr(Analyzer, "__call__", failing_once)
    run = CliRunner().invoke(app, ["analyze", "ecg", good, "missing.csv", good, "--json"])
    results = [json.loads(line) for line in run.stdout.splitlines()]
    assert [result["ok"] for result in results] == [False, False, True]
    assert [result.get("code") for result in results] == [code, "unreadable_file", None]
    assert results[0]["reason"].startswith(good)
    assert run.exit_code == 1


def test_a_refusal_has_a_code_beside_its_reason(tmp_path):
    np.savetxt(tmp_path / "flat.csv", np.zeros(5000), header="ecg", comments="")
    line = ["analyze", "ecg", str(tmp_path / "flat.csv"), "--rate", "250", "--json"]
    result = json.loads(CliRunner().invoke(app, line).stdout)
    assert not result["ok"] and result["reason"] and result["code"].startswith("ecg_")


def test_a_plot_that_cannot_be_written_does_not_stop_the_batch(good):
    run = CliRunner().invoke(app, ["analyze", "ecg", good, good, "--plots", good])
    assert (run.stdout.count("heart rate"), run.exit_code) == (2, 1)
