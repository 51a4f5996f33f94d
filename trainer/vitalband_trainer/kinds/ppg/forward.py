"""The personal model tested forward in time, beside three controls that see no pulse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vitalband.inference import linear, svr
from vitalband_trainer.evaluation.cross_validation import Learner
from vitalband_trainer.evaluation.intervals import Share, bootstrap, share
from vitalband_trainer.evaluation.regression import (
    SIDES,
    Estimates,
    Pressure,
    estimate,
    targets,
)
from vitalband_trainer.evaluation.splits import Split
from vitalband_trainer.kinds.ppg.examples import Pulse
from vitalband_trainer.kinds.ppg.history import estimate_of
from vitalband_trainer.recordings.types import Floats

CONTROLS = {"carried": "Last reading", "mean": "Their mean", "blind": "Same model, no PPG"}


@dataclass(frozen=True)
class Forward:
    estimates: Estimates
    half_widths: Floats

    @classmethod
    def run(cls, split: Split[Pulse], fit: Callable[[Sequence[Pulse]], ModuleType]) -> Self:
        answers = cache(lambda train: cache(partial(estimate_of, _remembering(fit(train)))))
        learners: dict[str, Learner[Pulse, Pressure]] = {
            "ours": lambda train: lambda now: answers(train)(now).pressure,
            "carried": lambda _: lambda now: now.history[-1].target,
            "mean": lambda _: lambda now: Pressure(*targets(now.history).mean(axis=0)),
            "blind": lambda train: lambda now: answers(train)(_blanked(now)).pressure,
            "width": lambda train: lambda now: answers(train)(now).half_width,
        }
        found = estimate(split, learners)
        return cls(found, found.values.pop("width"))

    def where(self, holds: Callable[[Pulse], bool]) -> Self:
        found = self.estimates
        keep = np.array([holds(example) for example in found.examples], bool)
        examples = [example for example, kept in zip(found.examples, keep, strict=True) if kept]
        values = {name: value[keep] for name, value in found.values.items()}
        return type(self)(Estimates(examples, found.folds[keep], values), self.half_widths[keep])

    def with_pairs(self, fewest: int, most: float = np.inf) -> Self:
        return self.where(lambda example: fewest <= len(example.history) <= most)

    def mae(self, name: str = "ours") -> Floats:
        return np.asarray(self._sizes(name).mean(axis=0))

    def best_control(self) -> str:
        return min(CONTROLS, key=lambda name: self.mae(name)[0])

    def gain(self, control: str) -> str:
        ours, theirs = self._sizes("ours")[:, 0], self._sizes(control)[:, 0]

        def gained(rows: Any) -> float:
            return float(100 - 100 * ours[rows].sum() / max(theirs[rows].sum(), 1e-9))

        return "{:.1f}% ({:.1f} to {:.1f})".format(gained(...), *bootstrap(gained, self._groups))

    def coverage(self, side: int) -> Share:
        widths = self.half_widths[self.estimates.answered]
        return share((self._sizes("ours") <= widths)[:, side], self._groups)

    def right_directions(self, name: str) -> Share:
        found = self.estimates
        said, true = found.values[name] - found.values["carried"], -found.errors("carried")
        # Rounding to tenths is not a move.
        return share((said.round(1) * true > 0)[found.answered, 0], self._groups)

    def scores(self) -> dict[str, Any]:
        return {
            key: {f"mae_{name}": float(self.mae(name)[side]) for name in CONTROLS}
            | {"mae": float(self.mae()[side]), "coverage": self.coverage(side).value}
            for side, key in enumerate(SIDES)
        }

    def __bool__(self) -> bool:
        return bool(self.estimates.answered.any())

    def _sizes(self, name: str) -> Floats:
        return np.asarray(np.abs(self.estimates.errors(name))[self.estimates.answered])

    @property
    def _groups(self) -> NDArray[np.str_]:
        return np.asarray(np.array(self.estimates.groups)[self.estimates.answered])


def _blanked(example: Pulse) -> Pulse:
    """With every pulse alike, only the readings and their times are left."""
    if not example.usable:
        return example
    flat = example.features.copy()
    flat["outline"] = [0] * len(flat["outline"])
    return replace(example, outcome=flat, history=tuple(map(_blanked, example.history)))


def _remembering(module: ModuleType) -> ModuleType:
    """The same answers, sooner: a pair's trend is asked for again at every later reading."""
    outputs = cache(partial(svr.predict, module.TREND))
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module), TREND=lambda row: [v / linear.ONE for v in outputs(tuple(row))])
    return copy
