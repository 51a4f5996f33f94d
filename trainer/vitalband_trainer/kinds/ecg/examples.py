"""ECG recordings as examples, and the rows that each method makes of their features."""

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

Ecg = Example[EcgFeatures, None]

_SEGMENT_S = 20
_SEGMENTS_MISSED = 3  # by a refused recording: a minute's worth


def read(kind: Kind, dataset: Dataset, method: str) -> Cohort[EcgFeatures, None]:
    """One example for each recording that names its person."""
    named = replace(dataset, entries=[entry for entry in dataset.entries if entry.person])
    if not named.entries:
        raise VitalbandError(f"No recording of {dataset.name} names its person. Add that column.")
    outcomes = zip(named.entries, map_entries(partial(_features, kind), named), strict=True)
    examples = [
        example_of(e, None, _screened(found, method), dataset.name) for e, found in outcomes
    ]
    return Cohort([dataset], examples)


def segments_of(example: Ecg, method: str) -> list[Ecg]:
    """An example for each twenty seconds."""
    outcomes: list[EcgFeatures | Refusal] = [example.outcome] * _SEGMENTS_MISSED
    if example.usable:
        whole = example.features
        outcomes = [_screened({**whole, "segments": [each]}, method) for each in whole["segments"]]
    return [replace(example, outcome=o, start_s=_SEGMENT_S * at) for at, o in enumerate(outcomes)]


def training_features(recording: Recording) -> EcgFeatures:
    return extract(to_device(recording), training=True)


def intervals(features: EcgFeatures) -> Rows:
    rows = [row for segment in _answered(features) for row in segment["intervals"]]
    return np.array(rows, int).reshape(-1, fiducials.INTERVALS)


def outlines(features: EcgFeatures) -> Rows:
    """All with the polarity of the first segment."""
    parts = [np.array(segment["outlines"], int) - shape.LEVEL for segment in _answered(features)]
    turned = [part if part.mean(axis=0) @ parts[0].mean(axis=0) >= 0 else -part for part in parts]
    return np.asarray(np.vstack([np.empty((0, len(shape.POINTS)), int), *turned]) + shape.LEVEL)


def _features(kind: Kind, entry: Entry) -> EcgFeatures:
    return training_features(read_entry(kind, entry))


def _answered(features: EcgFeatures) -> list[SegmentFeatures]:
    return [segment for segment in features["segments"] if "refusal" not in segment]


def _screened(outcome: EcgFeatures | Refusal, method: str) -> EcgFeatures | Refusal:
    """Features that give the method no row count as refused."""
    if isinstance(outcome, Refusal):
        return outcome
    if not _answered(outcome):
        return Refusal(*outcome["segments"][0]["refusal"])
    if method == "paper" and not len(intervals(outcome)):
        return Refusal("paper_method_fails", "No beat shows all nine points.")
    return outcome
