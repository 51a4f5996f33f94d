"""The caller's sample rows, and the rows made from them on which an export is checked."""

from typing import Any

import numpy as np
from scipy import sparse

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.standalone.estimators import Parts

_MIN = 10
_LARGEST = float(np.finfo(np.float32).max)
_JITTER = 0.1  # of the difference between two rows: one outlier would inflate a standard deviation
_OVERSHOOT = 0.25  # of the way between two rows, beyond either


def sample_rows(rows: Any, parts: Parts) -> Floats:
    """The rows as finite floats, with the columns in the estimator's order."""
    if sparse.issparse(rows):
        raise VitalbandError("The sample rows are sparse. Pass rows.toarray(), or part of it.")
    if parts.names and hasattr(rows, "columns"):
        if missing := [name for name in parts.names if name not in rows.columns]:
            raise VitalbandError(
                f"The sample rows lack the column {missing[0]!r}. Pass the columns that the "
                "estimator was fitted on."
            )
        rows = rows[list(parts.names)]
    try:
        if np.iscomplexobj(rows):
            raise TypeError("they are complex")
        samples = np.array(rows, float)
    except (TypeError, ValueError) as error:
        raise VitalbandError(
            f"The sample rows are not a table of numbers ({error}). Pass rows as fit() took them."
        ) from None
    if samples.ndim != 2 or samples.shape[1] != parts.width:
        raise VitalbandError(
            f"The estimator takes rows of {parts.width} features, but the sample rows have the "
            f"shape {samples.shape}. Pass rows as fit() took them, before any scaling."
        )
    if len(bad := np.argwhere(~(np.abs(samples) <= _LARGEST))):
        row, column = bad[0]
        raise VitalbandError(
            f"Sample row {row} has {samples[row, column]} in {feature_name(parts, column)}, where "
            "a board needs a finite 32-bit float. Drop such rows, or fill them in."
        )
    if len(samples) < _MIN or (samples == samples[0]).all():
        found = f"only {len(samples)}" if len(samples) < _MIN else "all alike"
        raise VitalbandError(
            f"The sample rows are {found}, too few to check an export on. Pass at least "
            f"{_MIN} that differ; the training rows will do."
        )
    if not (np.abs(parts.scores(samples)) <= _LARGEST).all():
        raise VitalbandError(
            "The estimator's scores for the sample rows are not finite 32-bit floats. Scale the "
            "target down, or drop any class whose prior is 0, and fit it again."
        )
    return samples


def probe_rows(samples: Floats, parts: Parts, count: int) -> Floats:
    """Up to a quarter are sample rows. The others lie between, around and beyond them.

    Those cross the class boundaries, and avoid the support vectors, where an export is most exact.
    """
    rng = np.random.default_rng(0)
    given = rng.permutation(samples)[: count // 4]
    made = count - len(given)
    starts, ends, others = samples[rng.integers(len(samples), size=(3, made))]
    if len(vectors := getattr(parts.model, "support_vectors_", ())):
        # The samples may miss a class, or a region where the model is detailed.
        ends[::2] = parts.unscale(vectors[rng.integers(len(vectors), size=len(ends[::2]))])
    along = rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (made, 1))
    jitter = _JITTER * (others - starts) * rng.normal(size=starts.shape)
    return np.vstack([given, starts + along * (ends - starts) + jitter])


def feature_name(parts: Parts, index: int) -> str:
    return f"feature {parts.names[index]!r}" if parts.names else f"feature {index}"
