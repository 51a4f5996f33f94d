"""Vitalband for notebooks and scripts. Whatever is not named here is private."""

from os import PathLike
from pathlib import Path
from typing import Any

from vitalband_host.study.folder import Study, is_study
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.workflows.device import Device
from vitalband_trainer import training
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.datasets.reading import read_best
from vitalband_trainer.experiments import papers
from vitalband_trainer.export import Export, export_estimator, export_model
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.model import Model
from vitalband_trainer.recordings.types import Dataset, Recording

__all__ = [
    "Device",
    "Model",
    "Recording",
    "Study",
    "VirtualDevice",
    "VitalbandError",
    "analyze",
    "evaluate",
    "export",
    "export_estimator",
    "read",
    "train",
]


def read(
    kind: str,
    path: Path | str,
    rate: float | None = None,
    *,
    channel: str | None = None,
    contacts: str | None = None,
) -> Recording:
    """A recording in any format of docs/recordings.md. Its `source` tells how it was read.

    `rate`, in Hz, is for a file that does not tell its own. Of several channels the best is taken,
    unless `channel` names one. `contacts` is "heel" or "toe" for a walk sensed only there.
    """
    return read_best(kind_named(kind), path, rate, channel=channel, contacts=contacts)


def analyze(
    kind: str,
    recording: Recording | Path | str,
    model: Model | Path | str | None = None,
    rate: float | None = None,
    *,
    channel: str | None = None,
    contacts: str | None = None,
) -> dict[str, Any]:
    """The device's answer. A poor signal gives `ok` false and a `reason`; a bad file raises."""
    analyzer = Analyzer(kind_named(kind), model)
    if not isinstance(recording, Recording):
        recording = read(kind, recording, rate, channel=channel, contacts=contacts)
    return analyzer(recording)[0]


def train(kind: str, data: Path | str, method: str = "best") -> Model:
    """`data` is a public set's folder, a study folder or a manifest."""
    return training.train(kind_named(kind), _dataset(kind, data), method)


def evaluate(kind: str, data: Path | str, method: str = "best") -> Evaluation:
    """Scores on held-out recordings, with their baselines, tables and plots."""
    return papers.evaluate(kind_named(kind), _dataset(kind, data), method)


def export(
    model: Model | Path | str, out: Path | str, budget: int | None = None, floating: bool = False
) -> Export:
    """Write `out/KIND.py`, once it agrees with scikit-learn and fits `budget` bytes of heap."""
    model = Model.load(model) if isinstance(model, str | PathLike) else model
    exported = export_model(model, budget, floating)
    write_atomically(Path(out) / f"{model.kind}.py", exported.source.encode())
    return exported


def _dataset(kind: str, data: Path | str) -> Dataset:
    if not is_study(data):
        return load_dataset(kind_named(kind), data)
    with Study(data) as study:
        return study.dataset(kind)
