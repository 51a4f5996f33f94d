"""Writes the text of a standalone module, and estimates the heap that it takes."""

from array import array
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, Template
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

from vitalband.inference import linear, svr
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.literals import heap_bytes, literal
from vitalband_trainer.export.standalone.bundle import Bundle, bundle
from vitalband_trainer.export.standalone.estimators import Parts
from vitalband_trainer.export.standalone.tables import LIMIT, Scaled

HEADER = '"""Written by Vitalband\'s export_estimator. Do not edit.'

# Heap of everything but the constants, by whether the model is an RBF machine. Measured on the
# emulated Pico; tests/trainer/test_standalone_boards.py holds the estimate to it.
_CODE_BYTES = {False: 4_700, True: 9_700}


def write_source(
    parts: Parts, scaled: Scaled, tables: tuple[Any, ...], samples: Floats
) -> tuple[str, int]:
    """The module, and the bytes of heap that it holds once a Pico has imported it."""
    constants = _constants(parts, scaled) | {"_TABLES": tables}
    rbf = bool(scaled.groups)
    source = _template().render(
        header=HEADER,
        title=parts.title,
        width=parts.width,
        rule=parts.rule,
        libsvm=hasattr(parts.model, "kernel"),
        probabilities=_has_softmax(parts, samples),
        rbf=rbf,
        limit=LIMIT,
        constants={name: literal(value) for name, value in constants.items()},
        kernels=_kernels(rbf),
    )
    return source + "\n", _CODE_BYTES[rbf] + sum(map(heap_bytes, constants.values()))


def _constants(parts: Parts, scaled: Scaled) -> dict[str, Any]:
    constants: dict[str, Any] = {"FEATURES": parts.names} if parts.names else {}
    if parts.classes:
        constants["CLASSES"] = tuple(map(_label, parts.classes))
    numbers = {"_CENTRES": scaled.centres, "_GAINS": scaled.gains}
    if any(getattr(scaler, "clip", False) for scaler in parts.scalers):
        # The rows that the scalers make of the most extreme ones are the limits.
        extremes = np.outer([-1, 1], np.full(parts.width, 1e100))
        limits = (parts.unscale(parts.scale(extremes)) - scaled.centres) * scaled.gains
        numbers["_LOWS"], numbers["_HIGHS"] = limits
    numbers |= {"_BIASES": scaled.biases, "_UNITS": scaled.units}
    # Packed, because a float literal takes four times the heap, and a board parses it inexactly.
    return constants | {name: array("f", values) for name, values in numbers.items()}


def _label(label: Any) -> Any:
    if type(label) not in (str, int, float, bool):
        raise VitalbandError(
            f"A board has no value like the class {label!r}. Fit on text or integer labels."
        )
    # A class is a whole number, which a 32-bit float may not hold.
    return int(label) if isinstance(label, float) and abs(label) > 2**24 else label


def _has_softmax(parts: Parts, samples: Floats) -> bool:
    """Whether the estimator's probabilities are the softmax of its scores."""
    if not isinstance(parts.model, LinearDiscriminantAnalysis | LogisticRegression):
        return False
    logits = parts.scores(samples)
    if parts.rule == "sign":
        logits = np.column_stack([np.zeros(len(logits)), logits])
    # Older versions of scikit-learn can fit a logistic regression one class against the rest.
    return np.allclose(softmax(logits, axis=1), parts.model.predict_proba(parts.scale(samples)))


@cache
def _kernels(rbf: bool) -> Bundle:
    return bundle(svr.predict if rbf else linear.apply)


@cache
def _template() -> Template:
    text = Path(__file__).with_name("module.py.jinja").read_text(encoding="utf-8")
    template: Template = Template(text, trim_blocks=True, undefined=StrictUndefined)
    return template
