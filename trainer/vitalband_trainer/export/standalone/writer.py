"""Takes an estimator through the export pipeline, and writes its standalone module."""

import keyword
import math
from array import array
from dataclasses import dataclass
from functools import cache
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, Template

from vitalband.inference import linear, svr
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.assemblers import collector_paused
from vitalband_trainer.export.estimators import Estimator, take_apart
from vitalband_trainer.export.parity import Parity
from vitalband_trainer.export.source import Module, heap_bytes, literal
from vitalband_trainer.export.standalone import validation
from vitalband_trainer.export.standalone.kernels import extract_kernels
from vitalband_trainer.export.standalone.scaling import MAX_INPUT, ScaledModel, scaled_models
from vitalband_trainer.export.tables import Packed, pack_within

_HEADER = '"""Written by Vitalband\'s export_estimator. Do not edit.'

# For each family of table: the firmware's function that evaluates it, and the bytes of heap that
# a module takes without its constants. The sizes were measured on the emulated Pico, and
# tests/trainer/test_standalone_boards.py checks them.
_EVALUATORS = {"linear": linear.apply, "rbf": svr.predict}
_CODE_BYTES = {"linear": 4_700, "rbf": 9_700}


@dataclass(frozen=True)
class Standalone(Module):
    """A module that fits its budget and agrees with scikit-learn."""

    parity: Parity
    summary: str

    def __repr__(self) -> str:
        return self.summary


def write_checked(
    fitted: Any, rows: Any, out: PathLike[str] | str | None, budget: int | None, tolerance: float
) -> Standalone:
    """Writes the module and checks its size and its parity. See `export_estimator`."""
    _check_limits(budget, tolerance)
    path = None if out is None else _importable_path(out)
    estimator = take_apart(fitted)
    samples = validation.sample_rows(rows, estimator)
    try:
        with collector_paused(), np.errstate(over="raise"):
            exported = _smallest_that_agrees(estimator, samples, budget, tolerance)
    except (NotImplementedError, ValueError, ArithmeticError) as error:
        raise VitalbandError(
            f"{estimator.title} is beyond the range of fixed point ({error}). "
            f"{_refitting_advice(estimator)}."
        ) from error
    if path:
        _save(path, exported.source)
    return exported


def _smallest_that_agrees(
    estimator: Estimator, samples: Floats, budget: int | None, tolerance: float
) -> Standalone:
    for scaled in scaled_models(estimator, samples):
        module, packed = _write_module(estimator, scaled, samples, budget)
        rows = validation.validation_rows(samples, estimator, packed.kept)
        parity = validation.check(module.load(), estimator, rows, tolerance)
        vectors = f", {packed.kept} of {packed.vectors} support vectors" if packed.kept else ""
        summary = (
            f"{estimator.title}{vectors}: about {module.size:,} bytes of heap\n"
            f"against scikit-learn: {parity}"
        )
        if parity.ok:
            return Standalone(module.source, module.size, parity, summary)
    fix = validation.float32_advice(estimator, rows, tolerance)
    if fix is None:
        fix = "Raise the budget" if packed.is_reduced else _refitting_advice(estimator)
    raise VitalbandError(
        f"The export disagrees with the estimator by more than {100 * tolerance:g}%.\n{summary}\n"
        f"{fix}, or give a larger tolerance."
    )


def _write_module(
    estimator: Estimator, scaled: ScaledModel, samples: Floats, budget: int | None
) -> tuple[Module, Packed]:
    constants = _constants(estimator, scaled)
    # _TABLES pairs each table with the indices of the scores that it adds to.
    without_tables = tuple((None, targets) for targets in scaled.targets)
    size = _CODE_BYTES[scaled.family] + sum(map(heap_bytes, (*constants.values(), without_tables)))
    packed = pack_within(scaled.models, math.inf if budget is None else budget - size)
    size += packed.size
    if budget is not None and size > budget:
        raise VitalbandError(
            f"{estimator.title} will not fit: it needs at least {size:,} bytes, and the budget is "
            f"{budget:,} bytes. Fit it on fewer features or classes, or raise the budget."
        )
    constants["_TABLES"] = tuple(zip(packed.tables, scaled.targets, strict=True))
    source = _template().render(
        header=_HEADER,
        title=estimator.title,
        width=estimator.width,
        rule=estimator.rule,
        libsvm=hasattr(estimator.model, "kernel"),
        probabilities=estimator.has_softmax(samples),
        rbf=scaled.family == "rbf",
        limit=MAX_INPUT,
        constants={name: literal(value) for name, value in constants.items()},
        kernels=extract_kernels(_EVALUATORS[scaled.family]),
    )
    return Module(source + "\n", size), packed


def _constants(estimator: Estimator, scaled: ScaledModel) -> dict[str, object]:
    constants: dict[str, object] = {}
    if estimator.feature_names:
        constants["FEATURES"] = estimator.feature_names
    if estimator.classes:
        constants["CLASSES"] = tuple(map(_board_label, estimator.classes))
    numbers = {"_CENTRES": scaled.centres, "_GAINS": scaled.gains}
    if any(getattr(scaler, "clip", False) for scaler in estimator.scalers):
        # Scaling and unscaling two extreme rows gives the limits at which the scalers clip.
        extremes = np.outer([-1, 1], np.full(estimator.width, 1e100))
        limits = estimator.unscale(estimator.scale(extremes))
        numbers["_LOWS"], numbers["_HIGHS"] = (limits - scaled.centres) * scaled.gains
    numbers |= {"_BIASES": scaled.biases, "_UNITS": scaled.units}
    # As arrays, because a float literal takes four times the heap, and a board parses it inexactly.
    return constants | {name: array("f", values) for name, values in numbers.items()}


def _board_label(label: object) -> object:
    if type(label) not in (str, int, float, bool):
        raise VitalbandError(
            f"A board has no value like the class {label!r}. Fit on text or integer labels."
        )
    # A float label is always a whole number, and above 2^24 a 32-bit float cannot hold each one.
    return int(label) if isinstance(label, float) and abs(label) > 2**24 else label


@cache
def _template() -> Template:
    text = Path(__file__).with_name("module.py.jinja").read_text(encoding="utf-8")
    template: Template = Template(text, trim_blocks=True, undefined=StrictUndefined)
    return template


def _refitting_advice(estimator: Estimator) -> str:
    scaler = "" if estimator.scalers else "after a StandardScaler, or "
    change = "a smaller C or another gamma" if estimator.is_rbf else "more regularisation"
    return f"Fit it {scaler}with {change}"


def _check_limits(budget: object, tolerance: object) -> None:
    if budget is not None and not (isinstance(budget, Real) and float(budget) >= 1):
        raise VitalbandError(f"The budget is {budget!r}. Give a number of bytes, such as 40_000.")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) <= 1):
        raise VitalbandError(f"The tolerance is {tolerance!r}. Give a share, such as 0.01 for 1%.")


def _importable_path(out: object) -> Path:
    path = Path(out) if isinstance(out, str | PathLike) else Path()
    if path.suffix != ".py" or not path.stem.isidentifier() or keyword.iskeyword(path.stem):
        raise VitalbandError(f"A board could not import {out!r}. Name a file like 'my_model.py'.")
    return path


def _save(path: Path, source: str) -> None:
    """Replaces only an empty file or an earlier export."""
    try:
        existing = path.read_bytes() if path.exists() else b""
        if existing and not existing.startswith(_HEADER.encode()):
            raise VitalbandError(f"{path} exists, and is not an export. Name another file.")
        write_atomically(path, source.encode())
    except OSError as error:
        raise VitalbandError(
            f"Cannot write {path}: {error.strerror}. Name another file."
        ) from error
