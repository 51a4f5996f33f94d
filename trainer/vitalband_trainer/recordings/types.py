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
    """The time that was removed from a long gap."""

    at_s: float  # the middle of the gap, as a time in the channels
    seconds: float


@dataclass(frozen=True)
class ReadOptions:
    """Which kind's channels to read from a file, and the user's --rate and --channel."""

    kind: str
    rate: float | None = None
    channel: str | None = None


@dataclass(frozen=True)
class Source:
    """How a file was read."""

    channel: str
    rate_from: str | None  # None for stride intervals
    others: tuple[str, ...] = ()  # other candidate channels, in the form that `channel=` takes
    guessed: bool = False  # no column's name says that it holds the signal
    started: datetime | None = None  # if the file states it; local time if it has no zone

    def describe(self, rate: float) -> str:
        if self.rate_from is None:
            return f"Read {self.channel} as stride intervals, which need no rate."
        return f"Read {self.channel} at {rate:g} Hz, from {self.rate_from}."


@dataclass(frozen=True)
class Recording:
    """Evenly sampled channels, with NaN in gaps.

    The channels are `ecg`, `ppg`, `abp` and `cuff` (those two in mmHg), `left` and `right`. A foot
    with separate sensors also has `left_heel` and `left_toe`, or the same for the right. If it has
    only one of the two, no other part of that sole was sensed.
    """

    channels: dict[str, Floats]
    rate: float  # Hz
    warnings: tuple[str, ...] = ()
    truth: dict[str, Any] = field(default_factory=dict)  # a simulator's true values
    skips: tuple[Skip, ...] = ()
    source: Source | None = field(default=None, compare=False)
    exact_contacts: bool = False  # a walk's channels are 1 on the ground and 0 in the air

    def file_time(self, seconds: float) -> float:
        """Converts a time in the channels to a time in the file. They differ after a Skip."""
        return seconds + sum(skip.seconds for skip in self.skips if skip.at_s < seconds)


@dataclass(frozen=True)
class Entry:
    """Where one recording is, and what is known about it."""

    path: Path
    person: str | None = None
    visit: str | None = None  # recordings of one session or day share it
    sbp: float | None = None
    dbp: float | None = None
    label: str | None = None
    rate: float | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # such as age, sex and stage
    read: Callable[["Entry"], Recording] | None = None  # for a special format; module-level
    contacts: str | None = None  # heel or toe, if `left` and `right` sense only that part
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
    """A published data set, and how to recognise and read a folder of it."""

    name: str  # also its folder under data/KIND/
    title: str
    licence: str
    citation: str
    url: str  # the publisher's page; for PhysioNet, the folder that holds SHA256SUMS.txt
    open: bool  # may be downloaded, and shipped models may be trained on it
    matches: Callable[[Path], bool]
    entries: Callable[[Path], list[Entry]]
