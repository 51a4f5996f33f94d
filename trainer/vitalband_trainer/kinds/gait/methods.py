"""The two ways to classify a walk. Each has fallbacks for a walk with less to go on."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband.inference.gait import inputs, log_odds, out_of_range
from vitalband.inference.linear import ONE
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.gait.examples import PD, QUESTIONS, Question, Walk
from vitalband_trainer.kinds.gait.limits import RECORDING_LIMITS, Limit, training_limits
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Floats

# The device uses the first basis whose inputs a walk has.
Bases = dict[str, tuple[str, ...]]
BASES: dict[str, Bases] = {
    "paper": {"cv_and_alpha": ("paper_cv", "paper_alpha"), "cv": ("paper_cv",)},
    "best": {
        "both_soles": ("swing_jitter", "swing_spread", "step_asymmetry"),
        "both_heels": ("stride_jitter", "step_jitter", "step_asymmetry"),
        "one_sole": ("swing_jitter", "swing_spread"),
        "one_heel": ("stride_jitter",),
    },
}
_DESCRIPTIONS = {
    "paper": "LDA on the CV and α of stride time (Ota et al.)",
    "best": "logistic regression on timing variability and step asymmetry, turns removed",
}
_PROBES = 200  # rows that a saved model keeps, to check its export on
_VERSION = 2  # version 1 firmware lacks the best method's inputs, and would ignore the limits


def fit(method: str, walks: Sequence[Walk]) -> Model:
    # Only the paper's method takes the stages to the device, and only those that can be tested.
    staged = [q for q in QUESTIONS[1:] if method == "paper" and q.can_test(walks)]
    model = _fit([PD, *staged], method, BASES[method], walks)
    if PD.name not in model.constants["questions"]:
        raise too_few(walks, "three walks, with both labels")
    return model


def predict(module: ModuleType, walk: Walk, question: Question = PD) -> float:
    """The device's log odds, or NaN where it gives no label."""
    answer = log_odds(walk.features, module, question.name) if walk.usable else None
    if not answer or out_of_range(walk.features, module, answer[1]):
        return np.nan
    return answer[0] / ONE


def learner(
    question: Question, method: str, bases: Sequence[str], train: Sequence[Walk]
) -> Callable[[Walk], float]:
    """The method for one question. To save time, a basis is fitted only if a walk needs it."""

    @cache
    def module(basis: str) -> ModuleType:
        return load_module(_fit([question], method, {basis: BASES[method][basis]}, train))

    def answer(walk: Walk) -> float:
        fed = (module(basis) for basis in bases if _row(walk, BASES[method][basis]))
        return next((predict(each, walk, question) for each in fed if each.QUESTIONS), np.nan)

    return answer


def discriminant(rows: Floats, truth: ArrayLike) -> Pipeline:
    pipeline = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample")  # the other class gives the spread
        return pipeline.fit(rows, truth)


def too_few(walks: Sequence[Walk], needed: str) -> VitalbandError:
    refused = [walk.entry.path.name for walk in walks if not walk.usable]
    aside = f" Refused: {', '.join(refused[:10])}; `analyze` says why." if refused else ""
    return VitalbandError(
        f"There are {len(usable(walks))} walks by {PD.people(walks, True)} people with Parkinson's "
        f"and {PD.people(walks, False)} controls. This needs at least {needed}: add walks.{aside}"
    )


def _fit(questions: Sequence[Question], method: str, bases: Bases, walks: Sequence[Walk]) -> Model:
    """A classifier for each question and basis that has walks of both classes."""
    estimators: dict[str, Fitted] = {}
    chains: dict[str, list[tuple[str, tuple[str, ...]]]] = {}
    limits: dict[str, list[Limit]] = {}
    for question in questions:
        for basis, names in bases.items():
            known = [walk for walk in question.among(walks) if _row(walk, names)]
            truth = np.array([question.truth(walk) for walk in known])
            rows = np.array([_row(walk, names) for walk in known], float)
            if len(known) < 3 or truth.all() or not truth.any():
                continue
            best = method == "best"
            fitted = _logistic(rows, truth, known) if best else discriminant(rows, truth)
            estimators[f"{question.name}_{basis}"] = Fitted(
                fitted, rows[:: 1 + len(rows) // _PROBES]
            )
            chains.setdefault(question.name, []).append((basis, names))
            if question is PD:
                limits[basis] = RECORDING_LIMITS + (training_limits(known, names) if best else [])
    constants = {"questions": chains, "limits": limits}
    return Model("gait", method, Card("", _DESCRIPTIONS[method]), estimators, constants, _VERSION)


def _logistic(rows: Floats, truth: ArrayLike, walks: Sequence[Walk]) -> Pipeline:
    """Each person weighs 1, shared equally among their data sets and then their walks.

    So the probability is calibrated to the mix of people, and the penalty counts people too.
    """
    repeats = Counter((walk.person, walk.source) for walk in walks)
    sources = Counter(person for person, _ in repeats)
    weights = [1 / (sources[w.person] * repeats[w.person, w.source]) for w in walks]
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    return pipeline.fit(rows, truth, logisticregression__sample_weight=weights)


@lru_cache(maxsize=2**14)  # every fold asks again
def _row(walk: Walk, names: tuple[str, ...]) -> list[int] | None:
    return inputs(walk.features, names) if walk.usable else None


METHODS = {name: Method(partial(fit, name), predict) for name in ("best", "paper")}
