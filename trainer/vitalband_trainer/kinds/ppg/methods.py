"""The two ways to estimate pressure. They differ in their features, and learn a wearer alike."""

from collections.abc import Sequence
from functools import cache, partial
from types import ModuleType

import numpy as np

from vitalband.inference.ppg import rows
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.evaluation.regression import Pressure, targets
from vitalband_trainer.evaluation.splits import widest_unit
from vitalband_trainer.export.reduction import Reduction
from vitalband_trainer.kinds.ppg import sites
from vitalband_trainer.kinds.ppg.examples import Pulse
from vitalband_trainer.kinds.ppg.history import estimate_of
from vitalband_trainer.kinds.ppg.svr import fit_pair, spread
from vitalband_trainer.kinds.ppg.trend import fit_trend
from vitalband_trainer.model import Card, Fitted, Model, pretrained

_VERSION = 2  # firmware before the personal model would look for a linear tracking
_UNTESTED = {"rough": None, "covered": 0}
_DESCRIPTIONS = {
    "best": "RBF ε-SVR on the outline of the pulse's two derivatives",
    "paper": "RBF ε-SVR on the 35 features of each screened beat (Liu, Po and Fu)",
}
_PROBES = 60  # every export runs the kernel on each, in plain Python
_SHEDDING_ROWS = 2000  # enough to know a mean error within a few percent


@cache
def shipped() -> Model:
    model = pretrained("ppg")
    if model is None:
        raise VitalbandError("The shipped PPG model is missing. Install Vitalband again.")
    return model


def beats(examples: Sequence[Pulse], method: str) -> list[tuple[list[int], Pulse]]:
    return [(row, e) for e in usable(examples) for row in rows(e.features, method)]


def fit(method: str, examples: Sequence[Pulse]) -> Model:
    """Without prediction intervals, which only cross-validation can set."""
    if not (found := beats(examples, method)):
        raise VitalbandError("No beat passes the paper's screening. Use --method best.")
    x, owners = np.array([row for row, _ in found], float), [example for _, example in found]
    if sites.several(owners):
        pair, x = sites.fit_pair(examples, method)
    else:
        pair = fit_pair(x, targets(owners), list(map(widest_unit(owners), owners)))
    estimators = {
        "trend": trend_from(examples),
        "pressure": Reduction(
            pair,
            x[spread(np.arange(len(x)), _SHEDDING_ROWS)],
            x[spread(np.arange(len(x)), _PROBES)],
        ),
    }
    return Model("ppg", method, Card("", _DESCRIPTIONS[method]), estimators, _UNTESTED, _VERSION)


def trend_from(examples: Sequence[Pulse]) -> Fitted:
    return fit_trend(examples) or shipped().estimators["trend"]


def trend_only(trend: Fitted) -> Model:
    """Enough to answer a wearer who has pairs, and far quicker to fit and export."""
    return Model("ppg", "best", Card("", ""), {"trend": trend}, _UNTESTED, _VERSION)


def predict(module: ModuleType, example: Pulse) -> Pressure:
    return estimate_of(module, example).pressure


METHODS = {name: Method(partial(fit, name), predict) for name in _DESCRIPTIONS}
