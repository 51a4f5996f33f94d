"""Packs linear forms into the table that `vitalband.inference.linear` reads."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vitalband.dsp.viper import ZERO
from vitalband.inference.linear import ONE
from vitalband_trainer.export.algebra import Floats, Form, dense


def pack_linear(forms: list[Form], centres: Floats) -> tuple[Any, ...]:
    """Rounding errors grow with a feature's distance from its centre, so give typical values."""
    centres = centres.round()
    slopes = ONE * np.array([dense(form.slopes, len(centres)) for form in forms])
    biases = ONE * np.array([form.constant for form in forms]) + slopes @ centres
    # Each feature's weights fill 16 bits; its products are shifted down to the common scale.
    exponents = fitting_exponent(np.abs(slopes).max(axis=0), 0x7FFF)
    shift = min(int(exponents.min()), 40)
    if shift < 0:
        raise NotImplementedError("a weight exceeds 127 for one step of a feature")
    exponents = np.minimum(exponents, shift + 30)
    return (
        "linear",
        words(centres + ZERO),
        bytes((exponents - shift).astype(np.uint8)),
        words(slopes * 2.0**exponents + ZERO),
        shift,
        tuple(int(bias) for bias in np.floor(biases + 1)),  # the firmware's shift rounds down
    )


def fitting_exponent(magnitude: ArrayLike, limit: int) -> Any:
    """The largest n for which magnitude × 2^n is at most `limit`."""
    return np.floor(np.log2(limit / np.maximum(magnitude, 1e-30))).astype(int)


def words(values: ArrayLike) -> bytes:
    return bytes(np.round(np.asarray(values)).astype("<u2").tobytes())
