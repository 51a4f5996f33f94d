"""Any supported scikit-learn estimator as one MicroPython module that needs no firmware."""

import keyword
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.module import collector_paused
from vitalband_trainer.export.standalone.check import Agreement, blame_floats, check
from vitalband_trainer.export.standalone.estimators import Parts, take_apart
from vitalband_trainer.export.standalone.rows import probe_rows, sample_rows
from vitalband_trainer.export.standalone.source import HEADER, write_source
from vitalband_trainer.export.standalone.tables import Scaled, scalings

# The check runs the module's own code under CPython, so a large model gets fewer rows.
_MAX_PROBES, _MIN_PROBES = 1000, 300
_PROBE_TERMS = 5_000_000  # rows × vectors × features: a few seconds


@dataclass(frozen=True)
class Standalone:
    source: str
    size: int  # bytes of heap once a Pico has imported it, estimated
    parity: Agreement
    summary: str

    def load(self) -> ModuleType:
        """The module, to call on this computer."""
        return _load(self.source)

    def __repr__(self) -> str:
        return self.summary


def export_estimator(
    estimator: Any,
    rows: Any,
    out: PathLike[str] | str | None = None,
    *,
    budget: int | None = None,
    tolerance: float = 0.01,
) -> Standalone:
    """A fitted estimator or pipeline as a fixed-point module for any MicroPython board.

    `rows` are samples of the features, as `fit` took them. The module is written to the file `out`
    only if it fits `budget` bytes of heap, for which an RBF model sheds support vectors, and
    follows scikit-learn within `tolerance`: the share of decisions that may differ, or the mean
    error of a prediction in its standard deviations. Otherwise VitalbandError says why not.
    """
    _check_limits(budget, tolerance)
    path = None if out is None else _checked_path(out)
    parts = take_apart(estimator)
    samples = sample_rows(rows, parts)
    try:
        with collector_paused(), np.errstate(over="raise"):
            exported = _first_faithful(parts, samples, budget, tolerance)
    except (NotImplementedError, ValueError, ArithmeticError) as error:
        raise VitalbandError(
            f"{parts.title} is beyond the range of fixed point ({error}). {_retraining(parts)}."
        ) from error
    if path:
        _write(path, exported.source)
    return exported


def _first_faithful(
    parts: Parts, samples: Floats, budget: int | None, tolerance: float
) -> Standalone:
    for scaled in scalings(parts, samples):
        source, size, kept = _fit_budget(parts, scaled, samples, budget)
        count = np.clip(_PROBE_TERMS // (kept * parts.width + 1), _MIN_PROBES, _MAX_PROBES)
        probes = probe_rows(samples, parts, int(count))
        parity = check(_load(source), parts, probes)
        vectors = f", {kept} of {scaled.vectors} support vectors" if kept else ""
        summary = f"{parts.title}{vectors}: about {size:,} bytes of heap\n"
        summary += f"against scikit-learn: {parity}"
        if parity.within(tolerance):
            return Standalone(source, size, parity, summary)
    fix = "Raise the budget" if kept < scaled.vectors else _retraining(parts)
    raise VitalbandError(
        f"The export disagrees with the estimator by more than {100 * tolerance:g}%.\n{summary}\n"
        f"{blame_floats(parts, probes, tolerance) or fix}, or name a larger tolerance."
    )


def _fit_budget(
    parts: Parts, scaled: Scaled, samples: Floats, budget: int | None
) -> tuple[str, int, int]:
    """The source, its size, and how many support vectors it keeps."""
    vector_bytes = sum(len(m.vectors) * m.vector_bytes for m, _ in scaled.groups)
    share = 1.0
    while True:
        tables, kept = scaled.pack(share)
        source, size = write_source(parts, scaled, tables, samples)
        if budget is None or size <= budget:
            return source, size, kept
        if kept == len(scaled.groups):
            raise VitalbandError(
                f"{parts.title} will not fit: it needs at least {size:,} bytes, and the budget is "
                f"{budget:,}. Fit it on fewer features or classes, or raise the budget."
            )
        share -= max((size - budget) / vector_bytes, 1 / scaled.vectors)


def _retraining(parts: Parts) -> str:
    scaler = "" if parts.scalers else "after a StandardScaler, or "
    change = "a smaller C or another gamma" if parts.is_rbf else "more regularisation"
    return f"Fit it {scaler}with {change}"


def _load(source: str) -> ModuleType:
    module = ModuleType("model")
    exec(source, vars(module))
    return module


def _check_limits(budget: Any, tolerance: Any) -> None:
    if budget is not None and not (isinstance(budget, Real) and float(budget) >= 1):
        raise VitalbandError(f"The budget is {budget!r}. Give a number of bytes, such as 40_000.")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) <= 1):
        raise VitalbandError(f"The tolerance is {tolerance!r}. Give a share, such as 0.01 for 1%.")


def _checked_path(out: Any) -> Path:
    path = Path(out) if isinstance(out, str | PathLike) else Path()
    if path.suffix != ".py" or not path.stem.isidentifier() or keyword.iskeyword(path.stem):
        raise VitalbandError(f"A board could not import {out!r}. Name a file like 'my_model.py'.")
    return path


def _write(path: Path, source: str) -> None:
    try:
        if path.exists() and (old := path.read_bytes()) and not old.startswith(HEADER.encode()):
            raise VitalbandError(f"{path} exists, and is not an export. Name another file.")
        write_atomically(path, source.encode())
    except OSError as error:
        raise VitalbandError(
            f"Cannot write {path}: {error.strerror}. Name another file."
        ) from error
