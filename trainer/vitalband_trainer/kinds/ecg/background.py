"""The background of ECG identity: typical beats of people who are not enrolled.

It is fitted to the hand-held ECGs of the PhysioNet/CinC Challenge 2017. To rebuild it:

    python -m vitalband_trainer.pretrained background DATA
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.decomposition import PCA

from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ecg.datasets import is_held_out_record
from vitalband_trainer.kinds.ecg.examples import read, waveforms
from vitalband_trainer.kinds.identity.settings import Rows
from vitalband_trainer.recordings.types import Dataset, Floats

_FILE = Path(__file__).parents[2] / "pretrained" / "ecg-background.json"
_VERSION = 1  # raise it whenever the waveform features change
_NOISY = "~"  # the challenge's label

# Any number from 48 to 160 did about equally well on Heartprint's tuning half. Each cluster takes
# 80 bytes of the device's heap.
_CLUSTERS = 80
# Beats are clustered on this many whitened principal components. Without whitening, the largest
# components would decide alone, and rare shapes would get no cluster.
_SHAPE_AXES = 20
_NOISE_AXES = 24


@dataclass(frozen=True)
class Background:
    shapes: Rows  # typical waveforms, each the mean of a cluster of people
    # The principal axes of the beat-to-beat noise within a recording, one standard deviation long.
    noise: Floats


@cache
def shipped() -> Background:
    fields = json.loads(_FILE.read_text(encoding="utf-8"))
    return Background(np.array(fields["shapes"]), np.array(fields["noise"]))


def rebuild(kind: Kind, dataset: Dataset) -> str:
    """Fits the shipped background to Challenge 2017, and returns a line on what was written."""
    recordings = _training_waveforms(kind, dataset)
    background = fit(recordings)
    fields = {
        "version": _VERSION,
        "credit": dataset.credit,
        "recordings": len(recordings),
        "shapes": background.shapes.tolist(),
        "noise": background.noise.tolist(),
    }
    one_row_a_line = json.dumps(fields).replace("], ", "],\n") + "\n"
    write_atomically(_FILE, one_row_a_line.encode())
    return f"{len(background.shapes)} shapes from {len(recordings)} recordings: {_FILE}"


def fit(recordings: Sequence[Rows]) -> Background:
    """Takes each recording's beat waveforms.

    A cluster of one recording is left out: it would be one person's beat, not a statistic.
    """
    means = np.array([beats.mean(axis=0) for beats in recordings])
    variances, axes = np.linalg.eigh(np.mean([np.cov(beats.T) for beats in recordings], axis=0))
    largest_axis_first = (axes * np.sqrt(variances.clip(0))).T[::-1]
    whitened = PCA(_SHAPE_AXES, whiten=True, svd_solver="full").fit_transform(means)
    clusters = fcluster(linkage(whitened, "ward"), _CLUSTERS, "maxclust")
    kept = np.flatnonzero(np.bincount(clusters) > 1)
    shapes = np.array([means[clusters == cluster].mean(axis=0) for cluster in kept])
    return Background(shapes.round().astype(np.int64), largest_axis_first[:_NOISE_AXES].round(1))


def _training_waveforms(kind: Kind, dataset: Dataset) -> list[Rows]:
    """Of the records that are neither labelled noisy nor held out. Each counts as one person."""
    entries = [
        replace(entry, person=entry.path.stem)
        for entry in dataset.entries
        if entry.label != _NOISY and not is_held_out_record(entry.path.stem)
    ]
    cohort = read(kind, replace(dataset, entries=entries), "best")
    return [waveforms(example.features) for example in usable(cohort.examples)]
