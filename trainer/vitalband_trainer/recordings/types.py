"""A recording, and a labelled collection of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Skip(NamedTuple):
    """Time that a shortened gap leaves out."""

    at_s: float  # the gap's middle, in seconds of the channels
    seconds: float


@dataclass(frozen=True)
class Request:
    """What to read from a file, and what the user knows of it."""

    kind: str
    rate: float | None = None
    channel: str | None = None


@dataclass(frozen=True)
class Source:
    """How a file was read."""

    channel: str
    rate_from: str | None  # None for stride intervals
    others: tuple[str, ...] = ()  # channels that could serve as well, as `channel=` takes them
    guessed: bool = False  # no name said which of them holds the signal
    started: datetime | None = None  # where the file says; local time if it has no zone

    def describe(self, rate: float) -> str:
        if self.rate_from is None:
            return f"Read {self.channel} as stride intervals, which need no rate."
        return f"Read {self.channel} at {rate:g} Hz, from {self.rate_from}."


@dataclass(frozen=True)
class Recording:
    """Evenly sampled channels, NaN in a gap.

    Channels are `ecg`, `ppg`, `abp` and `cuff` (both in mmHg), `left` and `right`. A foot that
    was sensed in parts also has `left_heel` and `left_toe`, or the right's. If it has just one of
    the two, nothing else of that sole was sensed.
    """

    channels: dict[str, Floats]
    rate: float
    warnings: tuple[str, ...] = ()
    truth: dict[str, Any] = field(default_factory=dict)  # what a simulator knows of its person
    skips: tuple[Skip, ...] = ()
    source: Source | None = field(default=None, compare=False)
    exact_contacts: bool = False  # a walk's channels are 1 on the ground and 0 in the air

    def file_time(self, seconds: float) -> float:
        """A time in the channels as a time in the file: they differ after a shortened gap."""
        return seconds + sum(skip.seconds for skip in self.skips if skip.at_s < seconds)


@dataclass(frozen=True)
class Entry:
    """Where one recording is, and what is known about it."""

    path: Path
    person: str | None = None
    visit: str | None = None  # recordings of one sitting or day share it
    sbp: float | None = None
    dbp: float | None = None
    label: str | None = None
    rate: float | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # age, sex, stage, scale and the like
    read: Callable[["Entry"], Recording] | None = None  # a module-level reader for odd formats
    contacts: str | None = None  # heel or toe, if `left` and `right` sense no more than that
    channel: str | None = None  # which of the file's channels to read


@dataclass(frozen=True)
class Dataset:
    name: str  # a public set's name, or that of the manifest or study folder
    entries: list[Entry]
    credit: str = ""
    public: bool = False
    simulated: bool = False


@dataclass(frozen=True)
class PublicSet:
    name: str  # also its folder under data/KIND/
    title: str
    licence: str
    citation: str
    url: str  # the publisher's page; for PhysioNet, the folder that holds SHA256SUMS.txt
    open: bool  # may be downloaded, and shipped models may be trained on it
    matches: Callable[[Path], bool]
    entries: Callable[[Path], list[Entry]]
