"""The labelled walks of a data set, and the paper's three questions about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from vitalband import Refusal
from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.features import extract_all
from vitalband_trainer.recordings.types import Dataset, Entry

_LABELS = {
    **dict.fromkeys(("pd", "parkinson", "parkinsons", "parkinson's"), "pd"),
    **dict.fromkeys(("control", "healthy"), "control"),
}
_ELDERLY = 60


@dataclass(frozen=True)
class Case:
    """One walk. `features` is empty if the firmware refused it."""

    entry: Entry
    person: str
    pd: bool
    stage: float | None  # Hoehn and Yahr
    age: float | None
    features: dict[str, Any]

    @property
    def young(self) -> bool:
        return self.age is not None and self.age < _ELDERLY

    @property
    def group(self) -> str:
        """The paper's five groups, as far as age and stage are known."""
        if not self.pd:
            return "healthy, under 60" if self.young else "healthy"
        if self.stage is None:
            return "Parkinson's"
        return "stage 1–2" if self.stage < 2.5 else "stage 2.5" if self.stage < 3 else "stage 3+"


@dataclass(frozen=True)
class Question:
    name: str
    no: str
    yes: str
    truth: Callable[[Case], bool | None]  # None for a walk that the question is not about

    @property
    def title(self) -> str:
        return f"{self.yes} against {self.no}"

    def cases(self, cases: list[Case]) -> list[Case]:
        return [case for case in cases if self.truth(case) is not None]


def _moderate(case: Case) -> bool | None:
    if not case.pd:
        return None if case.young else False
    return None if case.stage is None else case.stage >= 2.5


def _advanced(case: Case) -> bool | None:
    return case.stage >= 3 if case.pd and case.stage and case.stage >= 2.5 else None


PD = Question("pd", "control", "Parkinson's", lambda case: case.pd)
QUESTIONS = (
    PD,
    Question("moderate", "mild or healthy elderly", "stage 2.5+", _moderate),
    Question("advanced", "stage 2.5", "stage 3+", _advanced),
)


def read_cases(dataset: Dataset) -> tuple[list[Case], list[str]]:
    """The walks labelled pd or control, and notes on what was left out or refused."""
    entries = [
        entry
        for entry in dataset.entries
        if _label(entry) and not (dataset.public and "condition" in entry.extra)
    ]
    if not entries:
        raise VitalbandError(
            f"No walk in {dataset.name} is labelled pd or control. Give each such a label."
        )
    notes = []
    if others := len(dataset.entries) - len(entries):
        notes.append(f"Left out: {others} walks that are not usual walks labelled pd or control.")
    cases = []
    for entry, features in zip(
        entries, extract_all(replace(dataset, entries=entries)), strict=True
    ):
        if isinstance(features, Refusal):
            notes.append(f"Refused, and counted as wrong: {entry.path.name}: {features.args[0]}")
            features = {}
        person = entry.person or str(entry.path)
        stage = _number(entry, "stage", "hoehn_yahr", "hoehnyahr", "hy")
        age = _number(entry, "age", "age_years")
        cases.append(Case(entry, person, _label(entry) == "pd", stage, age, features))
    return cases, notes


def _label(entry: Entry) -> str | None:
    return _LABELS.get((entry.label or "").lower())


def _number(entry: Entry, *names: str) -> float | None:
    values = (entry.extra.get(name) for name in names)
    return next((float(value) for value in values if isinstance(value, int | float)), None)
