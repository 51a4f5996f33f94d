"""The labelled walks of a data set, and the paper's three questions about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from vitalband.refusals import Refusal
from vitalband.schema.gait import GaitFeatures
from vitalband.signals.gait import extract
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets.features import extract_all, map_entries
from vitalband_trainer.evaluation.example import Cohort, Example, example_of, people, usable
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.gait.datasets import HEEL_TOE
from vitalband_trainer.kinds.gait.switches import SETTINGS, Switches
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry

_LABELS = {
    **dict.fromkeys(("pd", "parkinson", "parkinsons", "parkinson's"), "pd"),
    **dict.fromkeys(("control", "healthy"), "control"),
}
_ELDERLY = 60  # years


@dataclass(frozen=True)
class Walker:
    """What is known of whoever walked."""

    pd: bool
    stage: float | None  # Hoehn and Yahr
    age: float | None
    switches: Switches | None = None  # those that the walk was turned into, if any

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


Walk = Example[GaitFeatures, Walker]
Walks = Cohort[GaitFeatures, Walker]


@dataclass(frozen=True)
class Question:
    name: str
    no: str
    yes: str
    about: Callable[[Walker], bool | None]  # None for someone that the question is not about

    @property
    def title(self) -> str:
        return f"{self.yes} against {self.no}"

    def truth(self, walk: Walk) -> bool | None:
        return self.about(walk.target)

    def among(self, walks: Sequence[Walk]) -> list[Walk]:
        return [walk for walk in walks if self.truth(walk) is not None]

    def people(self, walks: Sequence[Walk], side: bool) -> int:
        return len(people(walk for walk in usable(walks) if self.truth(walk) == side))

    def can_test(self, walks: Sequence[Walk]) -> bool:
        return min(self.people(walks, False), self.people(walks, True)) >= 2


def _moderate(walker: Walker) -> bool | None:
    if not walker.pd:
        return None if walker.young else False
    return None if walker.stage is None else walker.stage >= 2.5


def _advanced(walker: Walker) -> bool | None:
    return walker.stage >= 3 if walker.pd and walker.stage and walker.stage >= 2.5 else None


PD = Question("pd", "control", "Parkinson's", lambda walker: walker.pd)
QUESTIONS = (
    PD,
    Question("moderate", "mild or healthy elderly", "stage 2.5+", _moderate),
    Question("advanced", "stage 2.5", "stage 3+", _advanced),
)


def read(kind: Kind, dataset: Dataset, method: str) -> Walks:
    """The walks labelled pd or control. gaitpdb-heel-toe gives each once for each of SETTINGS."""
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
    labelled = replace(dataset, entries=entries)
    if dataset.public and dataset.name == HEEL_TOE:
        return Cohort([dataset], _switched_walks(labelled), notes)
    outcomes = zip(entries, extract_all(kind, labelled), strict=True)
    walks = [example_of(entry, _walker(entry), found, dataset.name) for entry, found in outcomes]
    return Cohort([dataset], walks, notes)


def as_recorded(walks: Sequence[Walk]) -> list[Walk]:
    """Leaves out the walks that were turned into switches, unless there are no others."""
    return [walk for walk in walks if not walk.target.switches] or list(walks)


def _switched_walks(dataset: Dataset) -> list[Walk]:
    walks = []
    for entry, found in zip(dataset.entries, map_entries(_extract_each, dataset), strict=True):
        outcomes = [found] * len(SETTINGS) if isinstance(found, Refusal) else found
        for switches, outcome in zip(SETTINGS, outcomes, strict=True):
            walker = replace(_walker(entry), switches=switches)
            walks.append(example_of(entry, walker, outcome, dataset.name))
    return walks


def _extract_each(entry: Entry) -> list[GaitFeatures | Refusal]:
    newtons = read_entry(entry, "gait")
    outcomes: list[GaitFeatures | Refusal] = []
    for switches in SETTINGS:
        try:
            outcomes.append(extract(switches.log(newtons)))
        except Refusal as refusal:
            outcomes.append(refusal)
    return outcomes


def _walker(entry: Entry) -> Walker:
    stage = _number(entry, "stage", "hoehn_yahr", "hoehnyahr", "hy")
    return Walker(_label(entry) == "pd", stage, _number(entry, "age", "age_years"))


def _label(entry: Entry) -> str | None:
    return _LABELS.get((entry.label or "").lower())


def _number(entry: Entry, *names: str) -> float | None:
    values = (entry.extra.get(name) for name in names)
    return next((float(value) for value in values if isinstance(value, int | float)), None)
