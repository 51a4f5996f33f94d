"""The background population of ECG identity, fitted to the hand-held ECGs of Challenge 2017.

Rebuild it with: python -m vitalband_trainer.pretrained background DATA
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
from vitalband_trainer.kinds.ecg import datasets, examples
from vitalband_trainer.kinds.identity.settings import Rows
from vitalband_trainer.recordings.types import Dataset, Floats

_FILE = Path(__file__).parents[2] / "pretrained" / "ecg-background.json"
_VERSION = 1  # raise it with any change to the outline

# From 48 to 160 clusters did alike on Heartprint's tuning half. Each takes 80 bytes of heap.
_CLUSTERS = 80
_SHAPE_AXES = 20  # clustering on whitened components keeps rare shapes, where raw size would not
_NOISE_AXES = 24


@dataclass(frozen=True)
class Background:
    shapes: Rows  # typical outlines, each the mean of a cluster of people
    noise: Floats  # principal axes of the beats about their recording's mean, one SD long


@cache
def shipped() -> Background:
    fields = json.loads(_FILE.read_text(encoding="utf-8"))
    return Background(np.array(fields["shapes"]), np.array(fields["noise"]))


def fit(recordings: Sequence[Rows]) -> Background:
    """From each recording's outlines. A cluster of one is left out: it is no statistic."""
    means = np.array([beats.mean(axis=0) for beats in recordings])
    variances, axes = np.linalg.eigh(np.mean([np.cov(beats.T) for beats in recordings], axis=0))
    noise = (axes * np.sqrt(variances.clip(0))).T[::-1][:_NOISE_AXES]
    whitened = PCA(_SHAPE_AXES, whiten=True, svd_solver="full").fit_transform(means)
    clusters = fcluster(linkage(whitened, "ward"), _CLUSTERS, "maxclust")
    shared = np.flatnonzero(np.bincount(clusters) > 1)
    shapes = np.array([means[clusters == cluster].mean(axis=0) for cluster in shared])
    return Background(shapes.round().astype(np.int64), noise.round(1))


def outlines_of(kind: Kind, dataset: Dataset) -> list[Rows]:
    """Of the records that are neither labelled noisy nor set aside, each taken for one person."""
    entries = [
        replace(entry, person=entry.path.stem)
        for entry in dataset.entries
        if entry.label != "~" and not datasets.is_held_out_record(entry.path.stem)
    ]
    cohort = examples.read(kind, replace(dataset, entries=entries), "best")
    return [examples.outlines(example.features) for example in usable(cohort.examples)]


def rebuild(kind: Kind, dataset: Dataset) -> str:
    """Fits the shipped background to Challenge 2017, and says what was written."""
    recordings = outlines_of(kind, dataset)
    background = fit(recordings)
    fields = {"version": _VERSION, "credit": dataset.credit, "recordings": len(recordings)}
    fields |= {"shapes": background.shapes.tolist(), "noise": background.noise.tolist()}
    write_atomically(_FILE, (json.dumps(fields).replace("], ", "],\n") + "\n").encode())
    return f"{len(background.shapes)} shapes from {len(recordings)} recordings: {_FILE}"
