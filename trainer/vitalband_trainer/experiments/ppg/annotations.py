"""The firmware's five points against those that two people marked on PPG-BP."""

from pathlib import Path

import numpy as np
import pandas as pd

from vitalband.refusals import Refusal
from vitalband.signals.ppg.beats import Beat, whole_beats
from vitalband.signals.ppg.points import five_points, screened
from vitalband.signals.ppg.slope import slope_of
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.kinds.ppg.datasets import read_segment
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.recordings.types import Entry

_POINTS = list("abcde")
_SAME_BEAT_MS = 200


def against_marks(marks_file: Path, segments: Path) -> Evaluation:
    marks = pd.read_csv(marks_file).groupby(["subject_ID", "segment"])[_POINTS]
    errors, passed = [], 0
    for (subject, segment), marked in marks.mean().iterrows():
        for found, clear in _points(segments / f"{subject}_{segment}.txt"):
            if abs(found[0] - marked["a"]) < _SAME_BEAT_MS:  # at 1000 Hz, a sample is 1 ms
                errors.append(found - marked.to_numpy())
                passed += clear
    table = pd.DataFrame(errors, columns=_POINTS)
    mean, between = table.abs().mean(), (marks.max() - marks.min())[marks.count() > 1].mean()
    rows: list[list[Cell]] = [
        [p, int(table[p].count()), *(f"{x:.1f}" for x in (mean[p], table[p].mean(), between[p]))]
        for p in _POINTS
    ]
    columns = ["Point", "Beats", "Mean absolute error, ms", "Bias, ms", "Between the two markers"]
    note = (
        f"{len(table)} of {marks.ngroups} marked beats were found whole; {passed} of them pass the "
        "paper's screening. Marks by Goda, Charlton and Behar (pyPPG), averaged. The filter and "
        "the rule were designed with these marks in view."
    )
    scores = {"mean_error_ms": mean.to_dict(), "found": len(table), "marked": marks.ngroups}
    return Evaluation(scores, [Table("Second-derivative points on PPG-BP", columns, rows, note)])


def _points(path: Path) -> list[tuple[np.ndarray, bool]]:
    """Each whole beat's points in ms, and whether it passes the screening."""
    raw = to_device(read_segment(Entry(path)))
    count, beat, found = len(raw) - 2, Beat(), []
    try:
        slope = slope_of(memoryview(raw)[1:])
    except Refusal:
        return []
    for span in whole_beats(slope, count):
        beat.load(slope, span)
        points = five_points(beat)
        found.append(
            ((beat.origin + np.array(points) / 256) * 1e5 / raw[0], screened(beat, points))
        )
    return found
