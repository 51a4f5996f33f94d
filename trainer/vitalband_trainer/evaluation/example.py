"""One labelled record, and a data set's worth of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Self, TypeVar

from vitalband.refusals import Refusal
from vitalband_trainer.recordings.types import Dataset, Entry

F = TypeVar("F")  # the firmware's features
T = TypeVar("T")  # the target; None for identity, where it is the person

SIMULATED = "Simulated people: these figures say nothing of accuracy."


@dataclass(frozen=True, eq=False)
class Example(Generic[F, T]):
    """A recording, or a part of one, with its features or the firmware's refusal."""

    entry: Entry
    person: str  # the file's path, if nobody is named
    target: T
    outcome: F | Refusal
    source: str = ""  # the data set's name
    start_s: float = 0  # tells the parts of a recording apart
    history: tuple[Self, ...] = ()  # the wearer's earlier readings, which the device would hold

    @property
    def usable(self) -> bool:
        return not isinstance(self.outcome, Refusal)

    @property
    def features(self) -> F:
        """Raises the refusal, if there was one."""
        if isinstance(self.outcome, Refusal):
            raise Refusal(*self.outcome.args)
        return self.outcome


def example_of(entry: Entry, target: T, outcome: F | Refusal, source: str = "") -> Example[F, T]:
    return Example(entry, entry.person or str(entry.path), target, outcome, source)


def usable(examples: Iterable[Example[F, T]]) -> list[Example[F, T]]:
    return [example for example in examples if example.usable]


def people(examples: Iterable[Example[F, T]]) -> list[str]:
    """Each person once, sorted."""
    return sorted({example.person for example in examples})


@dataclass(frozen=True)
class Cohort(Generic[F, T]):
    """The examples of one data set, or of several pooled."""

    sets: Sequence[Dataset]
    examples: list[Example[F, T]]
    left_out: list[str] = field(default_factory=list)  # notes on what gave no example

    @property
    def name(self) -> str:
        return ", ".join(dataset.name for dataset in self.sets)

    @property
    def public_name(self) -> str:
        """Empty for a user's own recordings, whatever they are called."""
        return self.name if all(dataset.public for dataset in self.sets) else ""

    @property
    def simulated(self) -> bool:
        return any(dataset.simulated for dataset in self.sets)

    def notes(self) -> list[str]:
        """What a reader of any score must know: what was left out, refused or simulated."""
        answered = {(e.entry.path, e.entry.visit) for e in usable(self.examples)}
        refused = [
            f"{'/'.join(e.entry.path.parts[-2:])} was refused: {e.outcome.reason}"
            for e in self.examples
            if isinstance(e.outcome, Refusal) and (e.entry.path, e.entry.visit) not in answered
        ]
        return [*self.left_out, *dict.fromkeys(refused), *([SIMULATED] if self.simulated else [])]
