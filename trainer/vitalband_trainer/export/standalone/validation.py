"""Validates a standalone module: makes rows from the caller's samples, and runs it on them."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.export.estimators import Estimator
from vitalband_trainer.export.parity import Parity, Tolerance, compare

_MIN_SAMPLES = 10
_MAX_FLOAT32 = float(np.finfo(np.float32).max)

# The check runs the module's own code under CPython, so a large model gets fewer rows.
_MIN_ROWS, _MAX_ROWS = 300, 1000
_MAX_OPERATIONS = 5_000_000  # rows × support vectors × features: a few seconds
# Both are shares of the difference between two rows. Noise scaled by a standard deviation would
# be inflated by a single outlier.
_JITTER = 0.1
_OVERSHOOT = 0.25

# A classifier is judged by its decisions. Its scores count too, since all rows might get one
# class, but they may be off by this many times the tolerance. On scikit-learn's own data sets,
# scores are off by about 3% when 1% of decisions differ.
_SCORE_SLACK = 5


def sample_rows(rows: Any, estimator: Estimator) -> Floats:
    """The caller's rows as finite floats, with the columns in the estimator's order."""
    samples = _as_floats(rows, estimator.feature_names)
    if samples.ndim != 2 or samples.shape[1] != estimator.width:
        raise VitalbandError(
            f"The estimator takes rows of {estimator.width} features, but the sample rows have the "
            f"shape {samples.shape}. Pass rows as fit() took them, before any scaling."
        )
    if not _fits_float32(samples).all():
        row, column = np.argwhere(~_fits_float32(samples))[0]
        raise VitalbandError(
            f"Sample row {row} has {samples[row, column]} in {estimator.describe_feature(column)}, "
            "where a board needs a finite 32-bit float. Drop such rows, or fill them in."
        )
    if len(samples) < _MIN_SAMPLES or (samples == samples[0]).all():
        found = f"only {len(samples)}" if len(samples) < _MIN_SAMPLES else "all alike"
        raise VitalbandError(
            f"The sample rows are {found}, so the export cannot be checked. Pass at least "
            f"{_MIN_SAMPLES} rows that differ, such as the training rows."
        )
    if not _fits_float32(estimator.scores(samples)).all():
        raise VitalbandError(
            "The estimator's scores for the sample rows are not finite 32-bit floats. Scale the "
            "target down, or drop any class whose prior is 0, and fit it again."
        )
    return samples


def validation_rows(samples: Floats, estimator: Estimator, vector_count: int) -> Floats:
    """The rows on which to check a module with this many support vectors.

    Up to a quarter are samples. The others lie between, around and beyond the samples. So they
    cross the class boundaries, and avoid the support vectors, where an export is most accurate.
    """
    affordable = _MAX_OPERATIONS // (vector_count * estimator.width + 1)
    count = min(max(affordable, _MIN_ROWS), _MAX_ROWS)
    rng = np.random.default_rng(0)
    given = rng.permutation(samples)[: count // 4]
    new_count = count - len(given)
    starts, ends, others = samples[rng.integers(len(samples), size=(3, new_count))]
    vectors = np.asarray(getattr(estimator.model, "support_vectors_", ()))
    if len(vectors):
        # The samples may miss a class, or a region where the model is detailed. So every second
        # row lies on the way to a support vector.
        ends[::2] = estimator.unscale(vectors[rng.integers(len(vectors), size=len(ends[::2]))])
    along = rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (new_count, 1))
    jitter = _JITTER * (others - starts) * rng.normal(size=starts.shape)
    return np.vstack([given, starts + along * (ends - starts) + jitter])


def check(module: ModuleType, estimator: Estimator, rows: Floats, tolerance: float) -> Parity:
    """Runs the module as a board would: on 32-bit floats, which NumPy keeps at 32 bits."""
    scores: list[list[float]] = []
    decisions = []
    compute_scores = module.scores
    # `predict` calls `scores`. Hand it the last result, which halves the time.
    vars(module)["scores"] = lambda row: scores[-1]
    for row in rows.astype(np.float32):
        scores.append(compute_scores(row))
        decisions.append(module.predict(row))
    vars(module)["scores"] = compute_scores
    return _compare(scores, decisions, estimator, rows, tolerance)


def float32_advice(estimator: Estimator, rows: Floats, tolerance: float) -> str | None:
    """The cause and the fix, if scikit-learn itself would fail the check on 32-bit floats."""
    rounded = rows.astype(np.float32).astype(float)
    scores, decisions = estimator.scores(rounded), estimator.predict(rounded)
    if not _compare(scores, decisions, estimator, rows, tolerance).ok:
        spreads = rows.std(axis=0)
        losses = (rounded - rows).std(axis=0) / np.where(spreads > 0, spreads, np.inf)
        feature = estimator.describe_feature(losses.argmax())
        return (
            f"A board's 32-bit floats are too coarse for {feature}. "
            "Subtract its offset before fitting, or drop it if it repeats other features"
        )
    rounded_scores = estimator.scores(rows).astype(np.float32)
    if not _compare(rounded_scores, estimator.predict(rows), estimator, rows, tolerance).ok:
        return "A board's 32-bit floats are too coarse for the target. Subtract its offset first"
    return None


def _compare(
    scores: ArrayLike, decisions: Any, estimator: Estimator, rows: Floats, tolerance: float
) -> Parity:
    expected = estimator.scores(rows)
    if not estimator.classes:
        return compare(scores, expected, None, Tolerance(None, mean_error=tolerance))
    same_decisions = np.array(decisions, object) == estimator.predict(rows).astype(object)
    limits = Tolerance(None, mean_error=_SCORE_SLACK * tolerance, differing_decisions=tolerance)
    return compare(scores, expected, same_decisions, limits)


def _as_floats(rows: Any, feature_names: tuple[str, ...]) -> Floats:
    if sparse.issparse(rows):
        raise VitalbandError("The sample rows are sparse. Pass rows.toarray(), or part of it.")
    if feature_names and hasattr(rows, "columns"):
        if missing := [name for name in feature_names if name not in rows.columns]:
            raise VitalbandError(
                f"The sample rows lack the column {missing[0]!r}. Pass the columns that the "
                "estimator was fitted on."
            )
        rows = rows[list(feature_names)]
    try:
        if np.iscomplexobj(rows):
            raise TypeError("they are complex")
        return np.array(rows, float)
    except (TypeError, ValueError) as error:
        raise VitalbandError(
            f"The sample rows are not a table of numbers ({error}). Pass rows as fit() took them."
        ) from None


def _fits_float32(values: Floats) -> Any:
    """False for NaN too."""
    return np.abs(values) <= _MAX_FLOAT32
