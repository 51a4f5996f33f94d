"""Real signals, in other loggers' layouts, give the values that the data's index states."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from vitalband_host.cli import app

_FIGURE = re.compile(r"(heart_rate|beats_s\[0\]|stride_s|cv)=([\d.]+\d)")


def test_every_case_about_reading_a_file(data, monkeypatch):
    monkeypatch.chdir(data / "cases")
    with open("index.csv", encoding="utf-8") as index:
        cases = list(csv.DictReader(index))
    cases = cases[[case["file"] for case in cases].index("labchart.txt") :]
    assert len(cases) > 20
    for case in cases:
        result = json.loads(CliRunner().invoke(app, case["command"].split()[1:]).stdout)
        assert result["ok"], case["command"]
        result["beats_s[0]"] = result.get("beats_s", [None])[0]
        tolerances = map(float, re.findall(r"[\d.]+", case["tolerance"]))
        for (name, value), within in zip(
            _FIGURE.findall(case["expected"]), tolerances, strict=True
        ):
            assert result[name] == pytest.approx(float(value), abs=within), case["command"]
        warnings = " ".join(result.get("warnings", ()))
        for phrase, word in ("gap warning", "gap"), ("own rate", "own rate"), ("from lead", "III"):
            assert phrase not in case["expected"] or word in warnings, case["command"]
