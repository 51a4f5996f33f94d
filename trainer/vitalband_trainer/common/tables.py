"""What an evaluation hands to the terminal, to JSON, to the results page and to the report."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal, NamedTuple, TypedDict

Cell = str | int | float | None


def cell_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    return "–" if cell is None else str(cell)


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[Cell]]
    note: str = ""
    detail: bool = False  # too large for a terminal or the results page: JSON and plots only


@dataclass(frozen=True)
class Series:
    style: Literal["line", "points", "level", "matrix", "ranges"]  # a level is a line at y[0]
    x: list[Any]
    y: list[Any]  # for a matrix, its rows; for ranges, each one's low and high
    label: str = ""


@dataclass(frozen=True)
class Plot:
    """A plot as plain data, so that a model card can carry it."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]


@dataclass(frozen=True)
class Evaluation:
    scores: dict[str, Any]  # headline figures by name, for programs
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "Evaluation") -> "Evaluation":
        """Both, one after the other. Where both have a score, the later one stands."""
        return Evaluation(
            self.scores | other.scores,
            self.tables + other.tables,
            self.plots + other.plots,
            self.notes + other.notes,
        )


class Headline(TypedDict):
    """The one figure by which two models are compared, under `scores["headline"]`."""

    name: str
    value: float | None
    higher_is_better: bool


def headline(name: str, value: float | None, higher_is_better: bool = True) -> Headline:
    known = None if value is None or not isfinite(value) else float(value)
    return {"name": name, "value": known, "higher_is_better": higher_is_better}


class Summary(NamedTuple):
    """A row of the table that opens the results: what ships, beside the strongest baseline."""

    task: str
    data: str
    people: int | str
    ours: str
    baseline: str


@dataclass(frozen=True)
class Page:
    """One kind's published results."""

    summary: list[Summary]
    parts: list[Evaluation]
