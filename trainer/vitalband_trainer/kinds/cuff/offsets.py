"""A rig's correction of systolic and diastolic, fitted to reference readings."""

from collections.abc import Callable, Sequence
from functools import partial
from types import ModuleType

import numpy as np
from scipy.stats import trim_mean

from vitalband.inference.cuff import pressures
from vitalband.refusals import Refusal
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation import regression
from vitalband_trainer.evaluation.cross_validation import Learner, Method
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.evaluation.pressure import agreement_table
from vitalband_trainer.evaluation.regression import REFUSED, SIDES, Pressure
from vitalband_trainer.evaluation.splits import Split
from vitalband_trainer.kinds.cuff.examples import Deflation, referenced
from vitalband_trainer.model import Card, Model

MIN_REFERENCES = 3  # reference readings

_TRIMMED = 0.1  # a mistyped reference should not move everyone's readings
_NOTE = (
    "Calibrated: offsets fitted on the other people, or on the other recordings where people are "
    "not told apart. Baseline: the mean reference of those others. A recording that names nobody "
    "counts as a person."
)


def fit(examples: Sequence[Deflation], method: str = "best") -> Model:
    """A model of offsets alone, in tenths of a mmHg. With too few references it is empty."""
    known = usable(referenced(examples))
    if len(known) < MIN_REFERENCES:
        return Model("cuff", method, Card("", ""))
    measured = [(example.features["sbp"], example.features["dbp"]) for example in known]
    sbp, dbp = map(round, trim_mean(10 * regression.targets(known) - measured, _TRIMMED))
    card = Card("", f"Offsets of {sbp / 10:+.1f}/{dbp / 10:+.1f} mmHg for this rig")
    return Model("cuff", method, card, constants={"offsets": [sbp, dbp]})


def predict(module: ModuleType | None, example: Deflation) -> Pressure:
    try:
        sbp, dbp, _ = pressures(example.features, getattr(module, "OFFSETS", (0, 0)))
    except Refusal:
        return REFUSED
    return Pressure(sbp, dbp)


def grade(split: Split[Deflation], name: str) -> Evaluation:
    """The default pressures, and the calibrated ones where a fold has references enough."""
    learners: dict[str, Learner[Deflation, Pressure]] = {"default": _default}
    if any(len(usable(fold.train)) >= MIN_REFERENCES for fold in split.folds):
        learners |= {"calibrated": Method(fit, predict), "baseline": regression.training_mean}
    found = regression.estimate(split, learners)
    results = {
        (how, side): found.agreement(how, at) for how in learners for at, side in enumerate(SIDES)
    }
    graded = {
        how: {side: result.scores() for side in SIDES if (result := results[how, side])}
        for how in learners
    }
    errors = found.errors("calibrated" if "calibrated" in learners else "default")
    scores = {"headline": regression.mean_error(errors), "pressure": graded}
    if len(errors) == 1 and np.isfinite(errors).all():
        both = *found.values["default"][0], *regression.targets(found.examples)[0]
        said = "{:.0f}/{:.0f} mmHg against {:.0f}/{:.0f}".format(*both)
        return Evaluation(scores, notes=[f"{name} is a single reading: {said}."])
    rows = [(f"{SIDES[side]}, {how}", result) for (how, side), result in results.items()]
    plots = [
        found.plot(f"{title}, {how}: {name}", how, at)
        for how in learners
        for at, title in enumerate(SIDES.values())
        if how != "baseline"
    ]
    return Evaluation(scores, [agreement_table(f"Cuff pressure: {name}", rows, note=_NOTE)], plots)


def _default(train: Sequence[Deflation]) -> Callable[[Deflation], Pressure]:
    return partial(predict, None)
