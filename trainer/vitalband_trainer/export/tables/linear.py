"""Packs linear models into the table that `vitalband.inference.linear` reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vitalband.dsp.viper import ZERO
from vitalband.inference.linear import ONE
from vitalband_trainer.export.algebra import Floats, Form, dense
from vitalband_trainer.export.source import Table


@dataclass(frozen=True)
class LinearModel:
    """Linear outputs. They have no support vectors, so their table has a fixed size."""

    forms: list[Form]
    # Rounding errors grow with a feature's distance from its centre, so give typical values.
    centres: Floats

    vector_count = 0
    vector_bytes = 0

    def pack(self, count: int = 0) -> Table:
        return pack_linear(self.forms, self.centres)


def pack_linear(forms: list[Form], centres: Floats) -> Table:
    centres = centres.round()
    slopes = ONE * np.array([dense(form.slopes, len(centres)) for form in forms])
    biases = ONE * np.array([form.constant for form in forms]) + slopes @ centres
    # Each feature's weights fill 16 bits; its products are shifted down to the common scale.
    exponents = largest_exponent(np.abs(slopes).max(axis=0), 0x7FFF)
    shift = min(int(exponents.min()), 40)
    if shift < 0:
        raise NotImplementedError("an output changes by more than 127 for one step of a feature")
    exponents = np.minimum(exponents, shift + 30)
    return (
        "linear",
        words(centres + ZERO),
        bytes((exponents - shift).astype(np.uint8)),
        words(slopes * 2.0**exponents + ZERO),
        shift,
        tuple(int(bias) for bias in np.floor(biases + 1)),  # the firmware's shift rounds down
    )


def largest_exponent(magnitude: ArrayLike, limit: int) -> Any:
    """The largest n for which magnitude × 2^n is at most `limit`."""
    return np.floor(np.log2(limit / np.maximum(magnitude, 1e-30))).astype(int)


def words(values: ArrayLike) -> bytes:
    """The values, rounded to unsigned 16-bit integers, in little-endian order."""
    return bytes(np.round(np.asarray(values)).astype("<u2").tobytes())
