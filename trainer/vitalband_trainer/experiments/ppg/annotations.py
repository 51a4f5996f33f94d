"""Compares the points a to e of the PPG's second derivative with two people's annotations."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from vitalband.refusals import Refusal
from vitalband.signals.ppg.beats import Beat, whole_beats
from vitalband.signals.ppg.paper import five_points, passes_screening
from vitalband.signals.ppg.slope import slope_of
from vitalband_trainer.common.tables import Cell, Table
from vitalband_trainer.kinds.ppg.datasets import read_segment
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.recordings.types import Entry, Floats

_POINTS = ["a", "b", "c", "d", "e"]
_SAME_BEAT_MS = 200  # two beats are the same if their points a are this close

_COLUMNS = [
    "Point",
    "Beats",
    "Mean absolute error (ms)",
    "Bias (ms)",
    "Difference between the annotators (ms)",
]


@dataclass(frozen=True)
class PointErrors:
    beats: int
    mae_ms: float
    bias_ms: float
    between_annotators_ms: float  # their mean absolute difference


@dataclass(frozen=True)
class AnnotationScores:
    annotated: int  # beats
    found: int
    screened: int  # the found beats that pass the paper's screening
    points: dict[str, PointErrors]


def score_points(annotations_file: Path, segments: Path) -> AnnotationScores:
    """PPG-BP is sampled at 1000 Hz, so an annotation's sample number is its time in ms."""
    annotations = pd.read_csv(annotations_file).groupby(["subject_ID", "segment"])[_POINTS]
    rows, passed = [], 0
    for (subject, segment), annotated in annotations.mean().iterrows():
        for found, is_screened in _beats(segments / f"{subject}_{segment}.txt"):
            if abs(found[0] - annotated["a"]) < _SAME_BEAT_MS:
                rows.append(found - annotated.to_numpy())
                passed += is_screened
    errors = pd.DataFrame(rows, columns=_POINTS)
    between = (annotations.max() - annotations.min())[annotations.count() > 1].mean()
    points = {
        point: PointErrors(
            beats=int(errors[point].count()),
            mae_ms=float(errors[point].abs().mean()),
            bias_ms=float(errors[point].mean()),
            between_annotators_ms=float(between[point]),
        )
        for point in _POINTS
    }
    return AnnotationScores(annotations.ngroups, len(errors), passed, points)


def points_table(scores: AnnotationScores) -> Table:
    rows: list[list[Cell]] = []
    for point, errors in scores.points.items():
        figures = errors.mae_ms, errors.bias_ms, errors.between_annotators_ms
        rows.append([point, errors.beats, *(f"{ms:.1f}" for ms in figures)])
    note = (
        f"{scores.found} of {scores.annotated} annotated beats were found whole, and "
        f"{scores.screened} of them pass the paper's screening. The annotations come from Goda, "
        "Charlton and Behar (pyPPG), and are averaged over the two annotators. Our filter and our "
        "rule for the points were designed while looking at them."
    )
    return Table(
        "Points of the second derivative against annotations of PPG-BP", _COLUMNS, rows, note
    )


def _beats(path: Path) -> list[tuple[Floats, bool]]:
    """For each whole beat: its five points in ms, and whether it passes the screening."""
    raw = to_device(read_segment(Entry(path)))
    try:
        slope = slope_of(memoryview(raw)[1:])
    except Refusal:
        return []
    rate_centihertz = raw[0]
    beat, beats = Beat(), []
    for span in whole_beats(slope, len(raw) - 2):
        beat.load(slope, span)
        points = five_points(beat)  # in 256ths of a sample
        samples = beat.origin + np.array(points) / 256
        beats.append((samples * 1e5 / rate_centihertz, passes_screening(beat, points)))
    return beats
