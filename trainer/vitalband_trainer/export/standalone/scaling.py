"""Rescales a model of floating-point features, so that integer tables can hold it.

On the board, feature i becomes (x − centres[i]) × gains[i]. Score k is
biases[k] + units[k] × the sum of the tables' outputs for it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from vitalband.inference.linear import ONE
from vitalband_trainer.export.algebra import Floats, Form, RbfTerm, dense, expand_all
from vitalband_trainer.export.assemblers import assemble_outputs
from vitalband_trainer.export.estimators import Estimator
from vitalband_trainer.export.tables import TableModel
from vitalband_trainer.export.tables.linear import LinearModel
from vitalband_trainer.export.tables.rbf import RbfModel
from vitalband_trainer.model import Snapshot

# What one table holds: for each score in it, the signs of the weights that it takes.
TableContents = dict[int, tuple[int, ...]]

MAX_INPUT = 32767  # the firmware's kernels take 16-bit features

# At this slope Q8 resolves a 16th of a feature's step, and 2,000 terms still sum to a small int.
_MAX_SLOPE = 1 / 16
# Q8 resolves 2^−14 of this weight, and refitting can make a weight 500 times as large.
_MAX_WEIGHT = 64
# In kernel widths. Further out an RBF term is under exp(−16), so clamping there changes nothing.
_RBF_REACH = 4

# In a shared table, each support vector has a weight for every pair of classes: 10 weights for
# 5 classes, and 66 for 12. A table for each class is then much smaller. It is also less accurate,
# because the two classes of a pair are rounded differently.
_MIN_CLASSES_TO_SPLIT = 6
_MAX_CLASSES_TO_SHARE = 12


@dataclass(frozen=True)
class ScaledModel:
    """A model of integer features, with the scaling of its inputs and outputs."""

    family: Literal["linear", "rbf"]
    centres: Floats
    gains: Floats
    biases: Floats
    units: Floats
    models: list[TableModel]  # one for each table
    targets: list[tuple[int, ...]]  # for each table, the scores that its outputs add to


def scaled_models(estimator: Estimator, samples: Floats) -> Iterator[ScaledModel]:
    """The ways to store the estimator, the smallest first."""
    centres = np.median(samples, axis=0).astype(np.float32).astype(float)
    # The tables get x − centres, since a large offset would cost precision. This step adds it back.
    add_centres = Snapshot(
        estimator="MinMaxScaler", min_=centres, scale_=np.ones(len(centres)), clip=False
    )
    outputs = assemble_outputs([[add_centres, *estimator.snapshots()]])
    forms = expand_all(outputs, estimator.width)
    if any(form.rbf_terms for form in forms):
        for layout in _table_layouts(len(estimator.classes), len(forms)):
            yield _scale_rbf(forms, centres, layout)
        return
    slopes = np.array([dense(form.slopes, estimator.width) for form in forms])
    biases = np.array([form.constant for form in forms])
    if estimator.has_centred_scores:
        slopes, biases = slopes - slopes.mean(axis=0), biases - biases.mean()
    yield _scale_linear(slopes, biases, centres, samples.std(axis=0))


def _scale_linear(slopes: Floats, biases: Floats, centres: Floats, spreads: Floats) -> ScaledModel:
    """Gives each score its own unit, and makes one step of every feature equally important."""
    sizes = np.linalg.norm(slopes * spreads, axis=1)
    sizes = _nonzero(np.where(sizes > 0, sizes, np.abs(slopes).max(axis=1)))
    slopes = slopes / sizes[:, None]
    gains = np.abs(slopes).max(axis=0)
    rows = _MAX_SLOPE * slopes / _nonzero(gains)
    forms = [Form(slopes=defaultdict(float, enumerate(row))) for row in rows]
    model = LinearModel(forms, np.zeros(len(centres)))
    units = sizes / (_MAX_SLOPE * ONE)
    return ScaledModel("linear", centres, gains, biases, units, [model], [tuple(range(len(forms)))])


def _table_layouts(class_count: int, score_count: int) -> Iterator[list[TableContents]]:
    """A table for each class, or one shared table, or both in that order."""
    if class_count >= _MIN_CLASSES_TO_SPLIT:
        tables: list[TableContents] = [{} for _ in range(class_count)]
        for score, (first, second) in enumerate(combinations(range(class_count), 2)):
            # In libsvm, the vectors of a pair's first class have the positive weights.
            tables[first][score], tables[second][score] = (1,), (-1,)
        yield tables
    if class_count <= _MAX_CLASSES_TO_SHARE:
        yield [dict.fromkeys(range(score_count), (-1, 1))]


def _scale_rbf(forms: list[Form], centres: Floats, layout: list[TableContents]) -> ScaledModel:
    """Makes 16 bits span every support vector and its reach, so that any input can be clamped."""
    terms = [term for form in forms for term in form.rbf_terms]
    widths = terms[0].rates ** -0.5
    furthest = max(np.abs(term.centre / widths).max() for term in terms)
    gains = MAX_INPUT / (furthest + _RBF_REACH) / widths
    rates = terms[0].rates / gains**2
    largest_weights = np.array([max(abs(term.weight) for term in f.rbf_terms) for f in forms])
    units = _nonzero(largest_weights) / _MAX_WEIGHT

    def scaled_form(score: int, signs: tuple[int, ...]) -> Form:
        return Form(
            rbf_terms=[
                RbfTerm(term.weight / units[score], term.centre * gains, rates)
                for term in forms[score].rbf_terms
                if np.sign(term.weight) in signs
            ]
        )

    models: list[TableModel] = []
    for contents in layout:
        table_forms = [scaled_form(score, signs) for score, signs in contents.items()]
        models.append(RbfModel.from_forms(table_forms))
    biases = np.array([form.constant for form in forms])
    targets = [tuple(contents) for contents in layout]
    return ScaledModel("rbf", centres, gains, biases, units / ONE, models, targets)


def _nonzero(divisors: Floats) -> Floats:
    return np.where(divisors > 0, divisors, 1.0)
