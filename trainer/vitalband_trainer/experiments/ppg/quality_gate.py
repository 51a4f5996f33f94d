"""What the quality gate answers and refuses, for the results page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vitalband.refusals import Refusal
from vitalband.schema.ppg import PpgFeatures
from vitalband.signals.ppg import RATE, extract
from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.kinds.ppg import troika
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.recordings.reader import read_recording
from vitalband_trainer.recordings.types import Dataset, Entry, Floats, Recording

WRONG_BPM = 10

_NOISES: dict[str, Callable[[Floats], Floats]] = {
    "White noise": lambda steps: steps,
    "Random walk": np.cumsum,
}
_PULSE_BPM = (40, 200)  # where the baseline looks for its peak


class Verdict(NamedTuple):
    heart_rate: float | None
    pressure: bool  # whether one would be given


class Trial(NamedTuple):
    """One window of a treadmill run."""

    entry: Entry
    resting: bool
    verdict: Verdict
    reference: float
    baseline: float

    @property
    def wrong(self) -> bool:
        rate = self.verdict.heart_rate
        return rate is not None and abs(rate - self.reference) > WRONG_BPM


def gate_tables(data: Path) -> Evaluation:
    tables = [_on_treadmill(runs) for runs in sets_present(PPG, data, "troika")]
    return Evaluation({}, [*tables, _coverage(data)])


def judge(recording: Recording) -> Verdict:
    try:
        return _verdict(extract(to_device(recording)))
    except Refusal as refusal:
        return _verdict(refusal)


def _verdict(outcome: PpgFeatures | Refusal) -> Verdict:
    if isinstance(outcome, Refusal):
        return Verdict(outcome.partial.get("heart_rate"), False)
    return Verdict(outcome["heart_rate"] / 10, True)


def _on_treadmill(runs: Dataset) -> Table:
    trials = [
        Trial(entry, start_s + troika.WINDOW_S <= troika.REST_S, judge(part), rate, _peak(part))
        for entry in runs.entries
        for start_s, part, rate in troika.windows(entry)
    ]
    rows = []
    for name, is_held_out in ("Set aside", True), ("Used in design", False):
        for activity, resting in ("at rest", True), ("moving", False):
            chosen = [t for t in trials if t.entry.extra["set_aside"] == is_held_out]
            rows.append(_row(f"{name}, {activity}", [t for t in chosen if t.resting == resting]))
    columns = ["Windows", "People", "Rate given", "Right", "Wrong", "Pressure given"]
    note = (
        f"Windows of {troika.WINDOW_S} s from both wrist sensors. Every share is of all windows; "
        f"wrong is over {WRONG_BPM} a minute from the ECG. The first {troika.REST_S} s count as "
        "rest. The baseline takes the spectrum's highest peak, and always answers. "
        "The limits were eased once, on the other runs, after the set-aside ones were first scored."
    )
    rows.append(_row("All", trials))
    return Table("Pulse rate on a treadmill (TROIKA)", [*columns, "Baseline, wrong"], rows, note)


def _row(name: str, trials: list[Trial]) -> list[Cell]:
    people = [trial.entry.person for trial in trials]
    columns = (
        [trial.verdict.heart_rate is not None for trial in trials],
        [trial.verdict.heart_rate is not None and not trial.wrong for trial in trials],
        [trial.wrong for trial in trials],
        [trial.verdict.pressure for trial in trials],
        [abs(trial.baseline - trial.reference) > WRONG_BPM for trial in trials],
    )
    return [name, len(set(people)), *(str(share(hits, people)) for hits in columns)]


def _peak(recording: Recording) -> float:
    from scipy.signal import periodogram

    hertz, power = periodogram(recording.channels["ppg"], recording.rate, "hann", 2**13)
    band = (60 * hertz >= _PULSE_BPM[0]) & (60 * hertz <= _PULSE_BPM[1])
    return float(60 * hertz[band][power[band].argmax()])


def _coverage(data: Path) -> Table:
    rows = []
    for dataset in sets_present(PPG, data, "ppg-bp", "challenge-2015", "max30102"):
        examples = training.read(PPG, dataset).examples
        verdicts = [_verdict(example.outcome) for example in examples]
        rows.append(_given(dataset.name, verdicts, [example.person for example in examples]))
    if paths := sorted((data / "ppg/challenge-2015/junk").glob("*.hea")):
        verdicts = [judge(read_recording(path, "ppg")) for path in paths]
        rows.append(_given("Challenge 2015's junk records", verdicts, paths))
    random = np.random.default_rng(0)
    for name, colour in _NOISES.items():
        for seconds, count in (2.1, 500), (15, 100):
            signals = map(colour, random.normal(size=(count, round(seconds * RATE))))
            verdicts = [judge(Recording({"ppg": x}, RATE)) for x in signals]
            rows.append(_given(f"{name}, {seconds} s (simulated)", verdicts, range(count)))
    columns = ["Signal", "People or signals", "Rate given", "Pressure given"]
    note = "Junk and noise should get neither. The limits were chosen with these sets in view."
    return Table("The PPG quality gate", columns, rows, note)


def _given(name: str, verdicts: list[Verdict], people: Sequence[object]) -> list[Cell]:
    rates = share([verdict.heart_rate is not None for verdict in verdicts], people)
    pressures = share([verdict.pressure for verdict in verdicts], people)
    return [name, rates.people, str(rates), str(pressures)]
