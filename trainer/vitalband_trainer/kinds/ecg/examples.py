"""ECG recordings as examples, and the feature vectors that each method takes from them."""

from dataclasses import replace
from functools import partial

import numpy as np

from vitalband.refusals import Refusal
from vitalband.schema.ecg import EcgFeatures, SegmentFeatures
from vitalband.signals.ecg import extract, fiducials, shape
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.datasets.reading import read_entry
from vitalband_trainer.evaluation.example import Cohort, Example, example_of
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ecg.signal import to_device
from vitalband_trainer.kinds.identity.settings import Rows
from vitalband_trainer.recordings.types import Dataset, Entry, Recording

EcgExample = Example[EcgFeatures, None]
EcgCohort = Cohort[EcgFeatures, None]

_SEGMENT_S = 20
_SEGMENTS_IF_REFUSED = 3  # a refused recording counts as one minute of refused segments


def read(kind: Kind, dataset: Dataset, method: str) -> EcgCohort:
    """One example for each recording that names its person."""
    named = replace(dataset, entries=[entry for entry in dataset.entries if entry.person])
    if not named.entries:
        raise VitalbandError(f"No recording of {dataset.name} names its person. Add that column.")
    outcomes = map_entries(partial(_features, kind), named)
    examples = [
        example_of(entry, None, _refuse_if_empty(outcome, method), dataset.name)
        for entry, outcome in zip(named.entries, outcomes, strict=True)
    ]
    return Cohort([dataset], examples)


def segments_of(example: EcgExample, method: str) -> list[EcgExample]:
    """Cuts a recording into an example for each segment of twenty seconds."""
    outcomes: list[EcgFeatures | Refusal]
    if example.usable:
        whole = example.features
        outcomes = [
            _refuse_if_empty({**whole, "segments": [segment]}, method)
            for segment in whole["segments"]
        ]
    else:
        outcomes = [example.outcome] * _SEGMENTS_IF_REFUSED
    return [
        replace(example, outcome=outcome, start_s=_SEGMENT_S * number)
        for number, outcome in enumerate(outcomes)
    ]


def training_features(recording: Recording) -> EcgFeatures:
    return extract(to_device(recording), training=True)


def intervals(features: EcgFeatures) -> Rows:
    """For the paper's method: the fifteen intervals of each beat."""
    rows = [row for segment in _usable_segments(features) for row in segment["intervals"]]
    return np.array(rows, int).reshape(-1, fiducials.INTERVALS)


def waveforms(features: EcgFeatures) -> Rows:
    """For the best method: the waveform of each beat, with the polarity of the first segment."""
    segments = [np.array(s["outlines"], int) - shape.LEVEL for s in _usable_segments(features)]
    upright = [np.empty((0, len(shape.POINTS)), int)]
    for beats in segments:
        same_polarity = beats.mean(axis=0) @ segments[0].mean(axis=0) >= 0
        upright.append(beats if same_polarity else -beats)
    return np.asarray(np.vstack(upright) + shape.LEVEL)


def _features(kind: Kind, entry: Entry) -> EcgFeatures:
    return training_features(read_entry(kind, entry))


def _usable_segments(features: EcgFeatures) -> list[SegmentFeatures]:
    return [segment for segment in features["segments"] if "refusal" not in segment]


def _refuse_if_empty(outcome: EcgFeatures | Refusal, method: str) -> EcgFeatures | Refusal:
    """A recording counts as refused if it has no beat that the method can use."""
    if isinstance(outcome, Refusal):
        return outcome
    if not _usable_segments(outcome):
        return Refusal(*outcome["segments"][0]["refusal"])
    if method == "paper" and not len(intervals(outcome)):
        return Refusal("paper_method_fails", "No beat shows all nine fiducial points.")
    return outcome
