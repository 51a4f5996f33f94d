"""Rate, pause and variability of twenty-second strips, against cardiologists' beat annotations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vitalband.inference.rhythm import report
from vitalband.refusals import Refusal
from vitalband.signals.ecg import extract
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.kinds.ecg.marks import marked_beats
from vitalband_trainer.kinds.ecg.signal import PAUSE_S, to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

_STRIP_S = 20
_NORMAL = "NLR/"  # with or without a bundle branch block, or paced
_VERDICTS = ("answered", "right", "wrong")
_NOTE = (
    "Each strip is cut from the first lead and analysed alone. A refusal or a null is no answer. "
    "Right is within 3 beats a minute, within 0.1 s, and for variability within 5 ms or a tenth "
    "of the value between annotated normal beats. The detector and the gate were designed on "
    "records 100, 105, 119, 228 and 232, so these are no held-out figures for them."
)


@dataclass(frozen=True)
class _Strip:
    person: str
    periods: Floats  # between annotated beats, in seconds
    symbols: str
    result: dict[str, Any]  # empty if refused

    @property
    def normal_ms(self) -> Floats:
        """The periods, with NaN for those that touch an ectopic beat."""
        normal = np.array([symbol in _NORMAL for symbol in self.symbols])
        return np.where(normal[1:] & normal[:-1], 1000 * self.periods, np.nan)


def _is_right(strip: _Strip, field: str) -> bool:
    found = strip.result[field]
    if field == "heart_rate":
        return bool(abs(found - 60 / strip.periods.mean()) <= 3)
    if field == "longest_pause_s":
        return bool(abs(found - strip.periods.max()) <= 0.1)
    if np.isfinite(changes := np.diff(strip.normal_ms)).sum() < 2:
        return False
    rmssd, sdnn = np.sqrt(np.nanmean(changes**2)), np.nanstd(strip.normal_ms, ddof=1)
    truth = rmssd if field == "rmssd_ms" else sdnn
    return bool(abs(found - truth) <= max(5, truth / 10))


_GROUPS: dict[str, Callable[[_Strip], bool]] = {
    "all": lambda strip: True,
    f"with a pause of {PAUSE_S:g} s or more": lambda strip: bool(strip.periods.max() >= PAUSE_S),
    "with bigeminy": lambda strip: "VNVNV" in strip.symbols,
    "with normal beats only": lambda strip: set(strip.symbols) <= set(_NORMAL),
}
_ALL, _PAUSE, _BIGEMINY, _SINUS = _GROUPS
_ROWS = {
    "heart_rate": (_ALL, _PAUSE, _BIGEMINY),
    "longest_pause_s": (_ALL, _PAUSE),
    "rmssd_ms": (_ALL, _SINUS),
    "sdnn_ms": (_ALL, _SINUS),
}


def evaluate(dataset: Dataset) -> Evaluation:
    strips = []
    for entry, results in zip(dataset.entries, map_entries(_results, dataset), strict=True):
        times, symbols = marked_beats(entry)
        for number, result in enumerate([] if isinstance(results, Refusal) else results):
            own = slice(*np.searchsorted(times, [_STRIP_S * number, _STRIP_S * (number + 1)]))
            if len(periods := np.diff(times[own])):
                strips.append(_Strip(str(entry.person), periods, "".join(symbols[own]), result))
    scores, rows = {}, list[list[Cell]]()
    for field, groups in _ROWS.items():
        for group in groups:
            if chosen := list(filter(_GROUPS[group], strips)):
                answered = np.array([s.result.get(field) is not None for s in chosen])
                right = [a and _is_right(s, field) for a, s in zip(answered, chosen, strict=True)]
                people = [strip.person for strip in chosen]
                shares = [share(hits, people) for hits in (answered, right, answered ^ right)]
                rows.append([field, group, len(set(people)), *map(str, shares)])
                values = (each.value for each in shares)
                scores[f"{field}, {group}"] = dict(zip(_VERDICTS, values, strict=True))
    columns = ["Field", "Strips", "People", *map(str.capitalize, _VERDICTS)]
    table = Table(f"Rate and rhythm in 20 s strips of {dataset.name}", columns, rows, _NOTE)
    return Evaluation({"strips": scores}, [table])


def _results(entry: Entry) -> list[dict[str, Any]]:
    recording = read_entry(entry, "ecg")
    ecg, size = recording.channels["ecg"], round(_STRIP_S * recording.rate)
    results: list[dict[str, Any]] = []
    for start in range(0, len(ecg) - size + 1, size):
        try:
            raw = to_device(Recording({"ecg": ecg[start : start + size]}, recording.rate))
            results.append(dict(report(extract(raw, wanted=()))))
        except Refusal:
            results.append({})
    return results
