"""The PPG part of the results page."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from vitalband import Refusal
from vitalband.signals.ppg import RATE, extract
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.export import load_module
from vitalband_trainer.methods.ppg.comparison import paper_table
from vitalband_trainer.methods.ppg.evaluation import evaluate
from vitalband_trainer.methods.ppg.marks import against_marks
from vitalband_trainer.methods.ppg.readings import read_all
from vitalband_trainer.methods.ppg.scoring import summarise
from vitalband_trainer.methods.ppg.signal import to_device
from vitalband_trainer.methods.ppg.trials import estimate, run_trials, shipped
from vitalband_trainer.recordings.datasets import load_dataset
from vitalband_trainer.recordings.reader import read_recording
from vitalband_trainer.recordings.types import Floats, Recording

_CONTEXT = {
    "ppg-bp": "The best published MAE on PPG-BP by person is 13.06/8.04 mmHg (González et al., "
    "Scientific Data, 2023). Our features were chosen with this set in view.",
    "challenge-2015": "Challenge 2015 has no patient ids: groups are computed from ECG likeness, "
    "and unvalidated. The form of the calibration was chosen with this set in view.",
}
_NOISES: dict[str, Callable[[Floats], Floats]] = {
    "White noise": lambda steps: steps,
    "Random walk": np.cumsum,
}


def published(data: Path) -> list[Evaluation]:
    """Whatever the sets that are present can show."""
    folder, results = data / "ppg", []
    for name, context in _CONTEXT.items():
        if (folder / name).is_dir():
            dataset = load_dataset("ppg", folder / name)
            best = evaluate(dataset, "best", with_paper_table=False)
            trials = run_trials(read_all(dataset)[0], "paper", calibrate=False)  # same for both
            paper = summarise(trials, name, "paper")
            results += [replace(best, notes=[context]), replace(paper, plots=[])]
    for name in ("bidmc", "challenge-2015"):
        if (folder / name).is_dir():
            readings, _ = read_all(load_dataset("ppg", folder / name))
            results += filter(None, [paper_table(readings, name)])
    marks, segments = folder / "ppg-bp-fiducials/fiducials.csv", folder / "ppg-bp/0_subject"
    if marks.is_file() and segments.is_dir():
        results.append(against_marks(marks, segments))
    if (folder / "max30102").is_dir():
        results.append(_sensor_logs(folder / "max30102"))
    return [*results, _gate(folder / "challenge-2015/junk")]


def _sensor_logs(folder: Path) -> Evaluation:
    module = load_module(shipped())
    rows: list[list[Cell]] = []
    for reading in read_all(load_dataset("ppg", folder))[0]:
        ours = "{:.0f}/{:.0f}".format(*estimate(reading, module)) if reading.features else "refused"
        rows.append([reading.entry.path.name, "{:.0f}/{:.0f}".format(*reading.pressure), ours])
    columns = ["Log", "Cuff, mmHg", "Shipped model, uncalibrated"]
    note = "The only recordings here from the device's own sensor, and in no training set."
    return Evaluation({}, [Table("Raw MAX30102 logs", columns, rows, note)])


def _gate(junk: Path) -> Evaluation:
    random = np.random.default_rng(0)
    rows: list[list[Cell]] = []
    for name, colour in _NOISES.items():
        for seconds, count in (2.1, 500), (15, 100):
            signals = map(colour, random.normal(size=(count, round(seconds * RATE))))
            refused = sum(_refused(Recording({"ppg": x}, RATE)) for x in signals)
            rows.append([f"{name}, {seconds} s (simulated)", share(refused, count)])
    if verdicts := [_refused(read_recording(path, "ppg")) for path in sorted(junk.glob("*.hea"))]:
        rows.append(["Challenge 2015's junk records", share(sum(verdicts), len(verdicts))])
    return Evaluation({}, [Table("The PPG quality gate", ["Signal", "Refused"], rows)])


def _refused(recording: Recording) -> bool:
    try:
        extract(to_device(recording))
    except Refusal:
        return True
    return False
