"""The firmware's beats and points against cardiologists' marks."""

from dataclasses import replace
from itertools import compress

import numpy as np

from vitalband.refusals import Refusal
from vitalband.schema.ecg import EcgFeatures
from vitalband.signals.ecg import RATE, fiducials, seconds
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Cell, Evaluation, Table, headline
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.evaluation.example import Cohort, Example
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.kinds.ecg.signal import segments, to_device
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry, Floats

_TOLERANCE_S = 0.15  # as in ANSI/AAMI EC57
_BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")
# The mark that each point is compared with: its wave, and onset (−1), peak (0) or offset (+1).
_MARKS = dict(
    zip(fiducials.POINTS, [(wave, side) for wave in "pNt" for side in (-1, 0, 1)], strict=True)
)


def detection(cohort: Cohort[EcgFeatures, None]) -> Evaluation:
    """R detection on records with beat annotations."""
    groups = {e.entry.path.stem: [e] for e in cohort.examples} | {"All": cohort.examples}
    counts = {example: _counts(example) for example in cohort.examples}
    f1, rows = {}, list[list[Cell]]()
    for name, records in groups.items():
        hits, marked, found = np.transpose([counts[record] for record in records])
        who = [record.person for record in records]
        f1[name] = float(2 * hits.sum() / (marked + found).sum())
        shares = [str(share(hits, who, total)) for total in (marked, found)]
        rows.append([name, len(set(who)), *shares, f"{f1[name]:.2%}"])
    columns = ["Record", "People", "Marked beats found", "Found beats marked", "F1"]
    table = Table(f"R detection on {cohort.name}", columns, rows, "A match is within 150 ms.")
    return Evaluation({"headline": headline("R detection F1", f1["All"]), "f1": f1}, [table])


def _counts(example: Example[EcgFeatures, None]) -> tuple[int, int, int]:
    """Beats matched, marked and found."""
    marked, _ = marked_beats(example.entry)
    found = np.array(_beat_times(example.outcome))
    return _matches(marked, found), len(marked), len(found)


def marked_beats(entry: Entry) -> tuple[Floats, list[str]]:
    """The time and the symbol of each annotated beat."""
    times, symbols = _annotations(entry, "atr")
    is_beat = [symbol in _BEAT_SYMBOLS for symbol in symbols]
    return times[is_beat], list(compress(symbols, is_beat))


def _beat_times(features: EcgFeatures | Refusal) -> list[float]:
    if isinstance(features, Refusal):
        return list(features.partial.get("beats_s", []))
    return seconds(features["beats"])


def _matches(marked: Floats, found: Floats) -> int:
    """Pairs in order of time, each beat in at most one."""
    hits = i = j = 0
    while i < len(marked) and j < len(found):
        gap = found[j] - marked[i]
        hits += abs(gap) <= _TOLERANCE_S
        i += gap >= -_TOLERANCE_S
        j += gap <= _TOLERANCE_S
    return int(hits)


def fiducial_errors(dataset: Dataset) -> Evaluation:
    """The paper's nine points against LUDB's marks in lead II."""
    dataset = replace(dataset, entries=[e for e in dataset.entries if e.visit == "ii"])
    errors: dict[str, list[float]] = {point: [] for point in _MARKS}
    for entry, beats in zip(dataset.entries, map_entries(_points, dataset), strict=True):
        found = np.reshape([] if isinstance(beats, Refusal) else beats, (-1, len(_MARKS)))
        for marks in _marked_waves(entry):
            near = found[np.abs(found[:, fiducials.POINTS.index("R")] - marks["R"]) <= _TOLERANCE_S]
            for point, time in marks.items():
                own = near[0, fiducials.POINTS.index(point)] if len(near) else np.nan
                errors[point].append(1000 * (own - time))
    scores, rows = {}, list[list[Cell]]()
    for point, values in errors.items():
        ms = np.array(values)[~np.isnan(values)]
        spread = {"mean": ms.mean(), "sd": ms.std(), "median_absolute": np.median(np.abs(ms))}
        scores[point] = {name: round(float(value), 1) for name, value in spread.items()}
        rows.append([point, f"{len(ms)}/{len(values)}", *scores[point].values()])
    columns = ["Point", "Found/marked", "Mean error (ms)", "SD (ms)", "Median size (ms)"]
    note = (
        "L′ and P′ are compared with the onset and offset of P, and S′ and T′ with those of T. "
        "LUDB marks no troughs, so Q and S are compared with the onset and offset of the QRS, "
        "which lie outside them. A beat counts as found when it has all nine points."
    )
    table = Table("The paper's points against LUDB's marks, lead II", columns, rows, note)
    return Evaluation({"point_errors_ms": scores}, [table])


def _points(entry: Entry) -> list[list[float]]:
    return [
        [(segment.origin + point / 16) / RATE for point in points]
        for segment in segments(to_device(read_entry(entry, "ecg")))
        for points in fiducials.points(segment)
    ]


def _marked_waves(entry: Entry) -> list[dict[str, float]]:
    """Each marked QRS, with the P wave just before it and the T wave just after, where marked."""
    times, symbols = _annotations(entry, entry.extra["lead"])
    waves = [at for at in range(1, len(symbols) - 1) if symbols[at - 1] + symbols[at + 1] == "()"]
    return [
        {
            point: times[own + side]
            for point, (wave, side) in _MARKS.items()
            for own in [at + 3 * ("pNt".index(wave) - 1)]
            if own in waves and symbols[own] == wave
        }
        for at in waves
        if symbols[at] == "N"
    ]


def _annotations(entry: Entry, extension: str) -> tuple[Floats, list[str]]:
    import wfdb

    name = str(entry.path.absolute().with_suffix(""))
    try:
        marks = wfdb.rdann(name, extension)
        return marks.sample / wfdb.rdheader(name).fs, list(marks.symbol)
    except (OSError, ValueError, IndexError) as error:
        raise VitalbandError(f"Cannot read {name}.{extension} ({error}). Copy it again.") from None
