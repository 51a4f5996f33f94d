"""Which signals the PPG's quality check accepts, and whether their pulse rates are right."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import periodogram

from vitalband.refusals import Refusal
from vitalband.schema.ppg import PpgFeatures
from vitalband.signals.ppg import RATE, extract
from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Table
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.formatting import share_text
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.kinds.ppg import datasets
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.recordings.reader import read_recording
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

_MAX_ERROR_BPM = 10  # a rate is wrong if it is further than this from the ECG's
_BASELINE_RANGE_BPM = (40, 200)  # where the baseline looks for the peak of the spectrum

# Each kind of noise, as a function of white noise.
_NOISES: dict[str, Callable[[Floats], Floats]] = {
    "White noise": lambda white: white,
    "Random walk": np.cumsum,
}
_NOISE_COUNTS = {2.1: 500, 15: 100}  # how many signals of each length in seconds are tried

_TREADMILL_COLUMNS = [
    "Windows",
    "People",
    "Rate given",
    "Rate correct",
    "Rate wrong",
    "Pressure given",
    "Baseline's rate wrong",
]
_TREADMILL_NOTE = (
    f"The windows are {datasets.TROIKA_WINDOW_S} s long, and come from both wrist sensors. Every "
    "percentage is of all the windows in its row. A rate is wrong if it is more than "
    f"{_MAX_ERROR_BPM} beats a minute from the ECG's. The first {datasets.TROIKA_REST_S} s of a "
    "run count as rest. The baseline "
    "takes the highest peak of the spectrum, and always answers. After the held-out runs were "
    "first scored, the limits of the quality check were relaxed once, using the other runs."
)


class Verdict(NamedTuple):
    """What the device would answer."""

    heart_rate: float | None
    pressure: bool  # whether it would estimate a pressure


class _Window(NamedTuple):
    """A part of a treadmill run."""

    entry: Entry
    resting: bool
    verdict: Verdict
    reference_bpm: float
    baseline_bpm: float

    @property
    def has_rate(self) -> bool:
        return self.verdict.heart_rate is not None

    def is_wrong(self, rate_bpm: float | None) -> bool:
        return rate_bpm is not None and abs(rate_bpm - self.reference_bpm) > _MAX_ERROR_BPM


def tables(data: Path) -> list[Table]:
    treadmill = [_treadmill_table(runs) for runs in sets_present(PPG, data, "troika")]
    return [*treadmill, _acceptance_table(data)]


def judge(recording: Recording) -> Verdict:
    try:
        return _verdict(extract(to_device(recording)))
    except Refusal as refusal:
        return _verdict(refusal)


def _verdict(outcome: PpgFeatures | Refusal) -> Verdict:
    if isinstance(outcome, Refusal):
        return Verdict(outcome.partial.get("heart_rate"), False)
    return Verdict(outcome["heart_rate"] / 10, True)


def _treadmill_table(runs: Dataset) -> Table:
    windows = []
    for entry in runs.entries:
        for start_s, excerpt, reference in datasets.troika_windows(entry):
            resting = start_s + datasets.TROIKA_WINDOW_S <= datasets.TROIKA_REST_S
            baseline = _spectral_peak_bpm(excerpt)
            windows.append(_Window(entry, resting, judge(excerpt), reference, baseline))
    rows = []
    for group, held_out in ("Held out", True), ("Used in design", False):
        in_group = [window for window in windows if window.entry.extra["set_aside"] == held_out]
        for activity, resting in ("at rest", True), ("moving", False):
            chosen = [window for window in in_group if window.resting == resting]
            rows.append(_treadmill_row(f"{group}, {activity}", chosen))
    rows.append(_treadmill_row("All", windows))
    return Table("Pulse rate on a treadmill (TROIKA)", _TREADMILL_COLUMNS, rows, _TREADMILL_NOTE)


def _treadmill_row(name: str, windows: list[_Window]) -> list[Cell]:
    people = [window.entry.person for window in windows]
    columns = (
        [w.has_rate for w in windows],
        [w.has_rate and not w.is_wrong(w.verdict.heart_rate) for w in windows],
        [w.is_wrong(w.verdict.heart_rate) for w in windows],
        [w.verdict.pressure for w in windows],
        [w.is_wrong(w.baseline_bpm) for w in windows],
    )
    return [name, len(set(people)), *(share_text(share(hits, people)) for hits in columns)]


def _spectral_peak_bpm(recording: Recording) -> float:
    hertz, power = periodogram(recording.channels["ppg"], recording.rate, "hann", 2**13)
    bpm = 60 * hertz
    lowest, highest = _BASELINE_RANGE_BPM
    in_range = (bpm >= lowest) & (bpm <= highest)
    return float(bpm[in_range][power[in_range].argmax()])


def _acceptance_table(data: Path) -> Table:
    rows = []
    for dataset in sets_present(PPG, data, "ppg-bp", "challenge-2015", "max30102"):
        readings = training.read(PPG, dataset).examples
        verdicts = [_verdict(reading.outcome) for reading in readings]
        rows.append(_acceptance_row(dataset.name, verdicts, [each.person for each in readings]))
    if paths := sorted((data / "ppg/challenge-2015/junk").glob("*.hea")):
        verdicts = [judge(read_recording(path, "ppg")) for path in paths]
        rows.append(_acceptance_row("Challenge 2015's junk records", verdicts, paths))
    random = np.random.default_rng(0)
    for name, from_white in _NOISES.items():
        for seconds, count in _NOISE_COUNTS.items():
            white = random.normal(size=(count, round(seconds * RATE)))
            verdicts = [judge(Recording({"ppg": from_white(row)}, RATE)) for row in white]
            rows.append(_acceptance_row(f"{name}, {seconds} s (simulated)", verdicts, range(count)))
    columns = ["Signal", "People or signals", "Rate given", "Pressure given"]
    note = (
        "Junk records and noise should get neither a rate nor a pressure. The limits of the check "
        "were chosen while looking at these sets."
    )
    return Table("Signals that pass the quality check", columns, rows, note)


def _acceptance_row(name: str, verdicts: list[Verdict], people: Sequence[object]) -> list[Cell]:
    rates = share([verdict.heart_rate is not None for verdict in verdicts], people)
    pressures = share([verdict.pressure for verdict in verdicts], people)
    return [name, rates.people, share_text(rates), share_text(pressures)]
