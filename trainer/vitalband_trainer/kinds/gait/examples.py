"""The labelled walks of a data set as examples, and the paper's three questions about them."""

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
from vitalband_trainer.kinds.gait.simulate import SWITCH_SETTINGS, Switches
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry

_PD_LABELS = ("pd", "parkinson", "parkinsons", "parkinson's")
_CONTROL_LABELS = ("control", "healthy")
_ELDERLY = 60  # years


@dataclass(frozen=True)
class Walker:
    """What is known about the person who walked."""

    pd: bool  # has Parkinson's disease
    stage: float | None  # on the Hoehn and Yahr scale
    age: float | None
    switches: Switches | None = None  # the footswitches that were simulated from the force, if any

    @property
    def young(self) -> bool:
        return self.age is not None and self.age < _ELDERLY

    @property
    def group(self) -> str:
        """One of the paper's five groups, as far as the age and the stage are known."""
        if not self.pd:
            return "healthy, under 60" if self.young else "healthy"
        if self.stage is None:
            return "Parkinson's"
        if self.stage < 2.5:
            return "stage 1–2"
        return "stage 2.5" if self.stage < 3 else "stage 3+"


Walk = Example[GaitFeatures, Walker]
GaitCohort = Cohort[GaitFeatures, Walker]


@dataclass(frozen=True)
class Question:
    """A binary classification of walkers."""

    name: str  # in models and in scores
    negative: str
    positive: str
    is_positive: Callable[[Walker], bool | None]  # None for a walker who is in neither class

    @property
    def title(self) -> str:
        return f"{self.positive} against {self.negative}"

    def truth(self, walk: Walk) -> bool | None:
        return self.is_positive(walk.target)

    def relevant(self, walks: Sequence[Walk]) -> list[Walk]:
        """The walks that are in one of the two classes."""
        return [walk for walk in walks if self.truth(walk) is not None]

    def count_people(self, walks: Sequence[Walk], positive: bool) -> int:
        """The people of one class who have a usable walk."""
        return len(people(walk for walk in usable(walks) if self.truth(walk) == positive))

    def can_test(self, walks: Sequence[Walk]) -> bool:
        """Each class needs two people: one to leave out, and one to train on."""
        return min(self.count_people(walks, False), self.count_people(walks, True)) >= 2


def _is_moderate(walker: Walker) -> bool | None:
    if not walker.pd:
        return None if walker.young else False
    return None if walker.stage is None else walker.stage >= 2.5


def _is_advanced(walker: Walker) -> bool | None:
    if not walker.pd or walker.stage is None or walker.stage < 2.5:
        return None
    return walker.stage >= 3


PD = Question("pd", "control", "Parkinson's", lambda walker: walker.pd)
STAGE_QUESTIONS = (
    Question("moderate", "mild or healthy elderly", "stage 2.5+", _is_moderate),
    Question("advanced", "stage 2.5", "stage 3+", _is_advanced),
)
QUESTIONS = (PD, *STAGE_QUESTIONS)


def read(kind: Kind, dataset: Dataset, method: str) -> GaitCohort:
    """The walks that are labelled pd or control.

    The set gaitpdb-heel-toe gives each walk several times, once for each setting of the switches.
    """
    entries = [entry for entry in dataset.entries if _is_wanted(entry, dataset)]
    if not entries:
        raise VitalbandError(
            f"No walk in {dataset.name} is labelled pd or control. Give each walk such a label."
        )
    notes = []
    if left_out := len(dataset.entries) - len(entries):
        notes.append(
            f"Left out: {left_out} walks. Only ordinary walks labelled pd or control count."
        )
    labelled = replace(dataset, entries=entries)
    if dataset.public and dataset.name == HEEL_TOE:
        return Cohort([dataset], _walks_with_switches(labelled), notes)
    walks = [
        example_of(entry, _walker(entry), outcome, dataset.name)
        for entry, outcome in zip(entries, extract_all(kind, labelled), strict=True)
    ]
    return Cohort([dataset], walks, notes)


def as_recorded(walks: Sequence[Walk]) -> list[Walk]:
    """Leaves out the walks with simulated switches, unless there are no others."""
    return [walk for walk in walks if not walk.target.switches] or list(walks)


def _is_wanted(entry: Entry, dataset: Dataset) -> bool:
    """In a public set, a walk with a `condition` is not the person's ordinary walk."""
    is_labelled = _label(entry) in _PD_LABELS + _CONTROL_LABELS
    return is_labelled and not (dataset.public and "condition" in entry.extra)


def _walks_with_switches(dataset: Dataset) -> list[Walk]:
    walks = []
    by_entry = map_entries(_extract_for_each_setting, dataset)
    for entry, result in zip(dataset.entries, by_entry, strict=True):
        outcomes = [result] * len(SWITCH_SETTINGS) if isinstance(result, Refusal) else result
        for switches, outcome in zip(SWITCH_SETTINGS, outcomes, strict=True):
            walker = replace(_walker(entry), switches=switches)
            walks.append(example_of(entry, walker, outcome, dataset.name))
    return walks


def _extract_for_each_setting(entry: Entry) -> list[GaitFeatures | Refusal]:
    forces = read_entry(entry, "gait")
    outcomes: list[GaitFeatures | Refusal] = []
    for switches in SWITCH_SETTINGS:
        try:
            outcomes.append(extract(switches.log(forces)))
        except Refusal as refusal:
            outcomes.append(refusal)
    return outcomes


def _walker(entry: Entry) -> Walker:
    return Walker(
        pd=_label(entry) in _PD_LABELS,
        stage=_number(entry, "stage", "hoehn_yahr", "hoehnyahr", "hy"),
        age=_number(entry, "age", "age_years"),
    )


def _label(entry: Entry) -> str:
    return (entry.label or "").lower()


def _number(entry: Entry, *columns: str) -> float | None:
    """The first of these columns of the manifest that holds a number."""
    for column in columns:
        value = entry.extra.get(column)
        if isinstance(value, int | float):
            return float(value)
    return None
