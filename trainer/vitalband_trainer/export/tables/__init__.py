"""Step 4: packs models into the firmware's integer tables, within a budget of heap.

Each family of models has a file here, with a class that is a `TableModel`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from vitalband_trainer.export.algebra import Floats, Form
from vitalband_trainer.export.source import Table, heap_bytes
from vitalband_trainer.export.tables.linear import LinearModel
from vitalband_trainer.export.tables.rbf import RbfModel


class TableModel(Protocol):
    """A model that becomes one table. It may get smaller by losing support vectors."""

    @property
    def vector_count(self) -> int:
        """How many support vectors it has: 0 if it cannot get smaller."""

    @property
    def vector_bytes(self) -> int:
        """What each support vector adds to the table."""

    def pack(self, count: int) -> Table:
        """The table, with at most `count` support vectors."""


@dataclass(frozen=True)
class Packed:
    tables: list[Table]
    size: int  # bytes of heap
    vectors: int  # support vectors in the models
    kept: int  # support vectors in the tables

    @property
    def is_reduced(self) -> bool:
        return self.kept < self.vectors


def table_model(forms: list[Form], typical_row: Floats) -> TableModel:
    """Chooses the family of table that can hold these outputs."""
    if any(form.squares for form in forms):
        raise NotImplementedError("a polynomial has no fixed-point form")
    if any(form.rbf_terms for form in forms):
        return RbfModel.from_forms(forms)
    return LinearModel(forms, typical_row)


def pack_within(models: Sequence[TableModel], budget: float, whole_vectors: bool = False) -> Packed:
    """Packs the models, and removes support vectors until the tables fit `budget` bytes.

    All models keep the same share of their vectors, and at least one. If that is still too much,
    the result is over the budget.

    With `whole_vectors`, the share is an exact count of vectors, and the first try has no more of
    them than could fit. That saves packing a large model in full, but suits only a single model.
    """
    vectors = sum(model.vector_count for model in models)
    total_bytes = sum(model.vector_count * model.vector_bytes for model in models)
    share: float | Fraction = 1
    if whole_vectors and total_bytes > max(budget, 0):
        share = Fraction(int(budget // models[0].vector_bytes), vectors)
    while True:
        counts = [_vectors_to_keep(model, share) for model in models]
        tables = [model.pack(count) for model, count in zip(models, counts, strict=True)]
        size = sum(map(heap_bytes, tables))
        excess = size - budget
        if excess <= 0 or max(counts) <= 1:
            return Packed(tables, size, vectors, sum(counts))
        if whole_vectors:
            share -= Fraction(1 + int(excess // models[0].vector_bytes), vectors)
        else:
            share -= max(excess / total_bytes, 1 / vectors)


def _vectors_to_keep(model: TableModel, share: float | Fraction) -> int:
    return max(1, int(share * model.vector_count)) if model.vector_count else 0
