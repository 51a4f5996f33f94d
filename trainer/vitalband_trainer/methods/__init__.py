"""One package per kind, each with the paper's method and our best."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from vitalband import KINDS
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from pathlib import Path
    from types import ModuleType

    from vitalband_trainer.evaluation.results import Evaluation, Plot
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset, Recording


class Kind(Protocol):
    """What the desktop tools need from `methods/KIND`."""

    def to_device(self, recording: Recording) -> array[int]:
        """The recording as the device would have captured it. May raise Refusal."""

    def from_device(self, raw: array[int]) -> Recording:
        """A logged signal in physical units; `to_device` of it gives the same answer."""

    def describe(self, result: dict[str, Any]) -> str:
        """A good result in one line."""

    def waveform(self, raw: array[int]) -> list[Plot]:
        """The signal with the points that the firmware finds, or bare if it refuses."""

    def train(self, dataset: Dataset, method: str) -> Model: ...

    def evaluate(self, dataset: Dataset, method: str) -> Evaluation: ...

    def score(self, module: ModuleType, dataset: Dataset) -> float:
        """The card's headline figure for an exported model on these recordings."""

    def published(self, data: Path) -> list[Evaluation]:
        """This kind's part of the results page, from the public sets under `data`."""


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise VitalbandError(f"There is no kind {name!r}. Use one of: {', '.join(KINDS)}.")
    return cast(Kind, import_module(f"{__name__}.{name}"))


def on_demand(package: str, **homes: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, given each name's module. Loading scikit-learn takes a second."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"{package} has no {name}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
