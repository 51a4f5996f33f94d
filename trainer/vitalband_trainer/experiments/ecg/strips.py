"""Heart rate, pauses and variability in 20-second strips, against cardiologists' annotations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalband.inference.ecg import report
from vitalband.refusals import Refusal
from vitalband.signals.ecg import extract
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.evaluation.formatting import share_text
from vitalband_trainer.evaluation.intervals import Share, share
from vitalband_trainer.experiments.ecg.annotations import annotated_beats
from vitalband_trainer.kinds.ecg.signal import PAUSE_S, to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

_STRIP_S = 20
_NORMAL_SYMBOLS = "NLR/"  # a normal beat, one with a bundle branch block, or a paced one

_COLUMNS = ["Field of the result", "Strips", "People", "Answered", "Correct", "Wrong"]
_NOTE = (
    "Each strip is cut from the first lead and analysed alone. A refusal or a null value counts as "
    "no answer. A heart rate is correct within 3 beats a minute, and a pause within 0.1 s. RMSSD "
    "and SDNN are correct within 5 ms or 10% of their value between annotated normal beats. The "
    "beat detector and the quality check were designed on records 100, 105, 119, 228 and 232, so "
    "those records are not held out."
)


@dataclass(frozen=True)
class _Strip:
    person: str
    intervals_s: Floats  # the RR intervals between annotated beats
    symbols: str  # the annotation of each beat
    answers: dict[str, float]  # by field of the result; a null or refused one is absent

    @property
    def normal_intervals_ms(self) -> Floats:
        """The RR intervals, with NaN for those that begin or end with an ectopic beat."""
        normal = np.array([symbol in _NORMAL_SYMBOLS for symbol in self.symbols])
        return np.where(normal[1:] & normal[:-1], 1000 * self.intervals_s, np.nan)


class _Group(NamedTuple):
    name: str
    contains: Callable[[_Strip], bool]


@dataclass(frozen=True)
class _FieldScores:
    answered: Share
    correct: Share
    wrong: Share


_ALL = _Group("all", lambda strip: True)
_PAUSE = _Group(
    f"with a pause of {PAUSE_S:g} s or more", lambda strip: bool(strip.intervals_s.max() >= PAUSE_S)
)
_BIGEMINY = _Group("with bigeminy", lambda strip: "VNVNV" in strip.symbols)
_SINUS = _Group("with normal beats only", lambda strip: set(strip.symbols) <= set(_NORMAL_SYMBOLS))
# The groups of strips on which each field of the result is scored.
_FIELDS = {
    "heart_rate": (_ALL, _PAUSE, _BIGEMINY),
    "longest_pause_s": (_ALL, _PAUSE),
    "rmssd_ms": (_ALL, _SINUS),
    "sdnn_ms": (_ALL, _SINUS),
}


def evaluate(dataset: Dataset) -> Evaluation:
    strips = _annotated_strips(dataset)
    rows: list[list[Cell]] = []
    by_row = {}
    for field, groups in _FIELDS.items():
        for group in groups:
            chosen = [strip for strip in strips if group.contains(strip)]
            if not chosen:
                continue
            scores = _score_field(chosen, field)
            shares = {"answered": scores.answered, "right": scores.correct, "wrong": scores.wrong}
            cells = [share_text(each) for each in shares.values()]
            rows.append([field, group.name, scores.answered.people, *cells])
            by_row[f"{field}, {group.name}"] = {key: each.value for key, each in shares.items()}
    title = f"Heart rate and rhythm in 20 s strips of {dataset.name}"
    return Evaluation({"strips": by_row}, [Table(title, _COLUMNS, rows, _NOTE)])


def _score_field(strips: list[_Strip], field: str) -> _FieldScores:
    people = [strip.person for strip in strips]
    answered = np.array([field in strip.answers for strip in strips])
    correct = np.array([field in strip.answers and _is_correct(strip, field) for strip in strips])
    wrong = answered & ~correct
    return _FieldScores(share(answered, people), share(correct, people), share(wrong, people))


def _is_correct(strip: _Strip, field: str) -> bool:
    answer = strip.answers[field]
    if field == "heart_rate":
        return bool(abs(answer - 60 / strip.intervals_s.mean()) <= 3)
    if field == "longest_pause_s":
        return bool(abs(answer - strip.intervals_s.max()) <= 0.1)
    differences = np.diff(strip.normal_intervals_ms)
    if np.isfinite(differences).sum() < 2:
        return False
    if field == "rmssd_ms":
        truth = np.sqrt(np.nanmean(differences**2))
    else:
        truth = np.nanstd(strip.normal_intervals_ms, ddof=1)
    return bool(abs(answer - truth) <= max(5, truth / 10))


def _annotated_strips(dataset: Dataset) -> list[_Strip]:
    """The strips that have at least two annotated beats."""
    strips = []
    for entry, outcome in zip(dataset.entries, map_entries(_analyse_strips, dataset), strict=True):
        times, symbols = annotated_beats(entry)
        for number, answers in enumerate([] if isinstance(outcome, Refusal) else outcome):
            beats = slice(*np.searchsorted(times, [_STRIP_S * number, _STRIP_S * (number + 1)]))
            intervals = np.diff(times[beats])
            if len(intervals):
                person = str(entry.person)
                strips.append(_Strip(person, intervals, "".join(symbols[beats]), answers))
    return strips


def _analyse_strips(entry: Entry) -> list[dict[str, float]]:
    recording = read_entry(entry, "ecg")
    ecg, size = recording.channels["ecg"], round(_STRIP_S * recording.rate)
    answers: list[dict[str, float]] = []
    for start in range(0, len(ecg) - size + 1, size):
        try:
            raw = to_device(Recording({"ecg": ecg[start : start + size]}, recording.rate))
            result = report(extract(raw, wanted=()))
        except Refusal:
            answers.append({})
            continue
        answers.append({k: value for k, value in result.items() if isinstance(value, int | float)})
    return answers
