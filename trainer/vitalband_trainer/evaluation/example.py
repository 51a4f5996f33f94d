"""An example is one labelled recording with its features. A cohort is a data set's examples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

from vitalband.refusals import Refusal
from vitalband_trainer.recordings.types import Dataset, Entry

F = TypeVar("F")  # the firmware's features
T = TypeVar("T")  # the target; for identity it is None, because the target is the person

_SIMULATED = "Simulated people: these figures say nothing about accuracy on real people."


@dataclass(frozen=True, eq=False)
class Example(Generic[F, T]):
    """A recording, or an excerpt of one, with its features or with the firmware's refusal."""

    entry: Entry
    person: str  # the file's path, if the recording names nobody
    target: T
    outcome: F | Refusal
    source: str = ""  # the data set's name
    start_s: float = 0  # where an excerpt starts in its recording
    history: tuple[Self, ...] = ()  # the wearer's earlier readings, which the device would hold

    @property
    def usable(self) -> bool:
        return not isinstance(self.outcome, Refusal)

    @property
    def features(self) -> F:
        """Raises the refusal, if the recording was refused."""
        if isinstance(self.outcome, Refusal):
            raise Refusal(*self.outcome.args)
        return self.outcome


AnyExample = Example[Any, Any]


def example_of(entry: Entry, target: T, outcome: F | Refusal, source: str = "") -> Example[F, T]:
    """A whole recording as an example. If it names nobody, it counts as a person of its own."""
    return Example(entry, entry.person or str(entry.path), target, outcome, source)


def usable(examples: Iterable[Example[F, T]]) -> list[Example[F, T]]:
    return [example for example in examples if example.usable]


def people(examples: Iterable[Example[F, T]]) -> list[str]:
    """Each person's name once, in sorted order."""
    return sorted({example.person for example in examples})


@dataclass(frozen=True)
class Cohort(Generic[F, T]):
    """The examples of one data set, or of several pooled sets."""

    sets: Sequence[Dataset]
    examples: list[Example[F, T]]
    left_out: list[str] = field(default_factory=list)  # notes on recordings that gave no example

    @property
    def name(self) -> str:
        return ", ".join(dataset.name for dataset in self.sets)

    @property
    def public_name(self) -> str:
        """Empty for a user's own recordings, even if their folder has the name of a public set."""
        return self.name if all(dataset.public for dataset in self.sets) else ""

    @property
    def simulated(self) -> bool:
        return any(dataset.simulated for dataset in self.sets)

    def notes(self) -> list[str]:
        """What the reader of any score must know: what was left out, refused or simulated.

        A recording is reported as refused only if none of its excerpts is usable.
        """
        answered = {(e.entry.path, e.entry.visit) for e in usable(self.examples)}
        refusals = [
            f"{'/'.join(e.entry.path.parts[-2:])} was refused: {e.outcome.reason}"
            for e in self.examples
            if isinstance(e.outcome, Refusal) and (e.entry.path, e.entry.visit) not in answered
        ]
        notes = [*self.left_out, *dict.fromkeys(refusals)]
        if self.simulated:
            notes.append(_SIMULATED)
        return notes
