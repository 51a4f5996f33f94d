"""The two methods of classifying a walk: ours, and that of Ota et al.

A model holds a classifier for each of several feature sets, because a walk may lack some features.
It also holds limits, so that a walk unlike those in training gets no label.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from vitalband.inference.gait import inputs, log_odds, measured, out_of_range
from vitalband.inference.linear import ONE
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.gait.examples import PD, STAGE_QUESTIONS, Question, Walk
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Floats

FeatureSets = dict[str, tuple[str, ...]]

# The device uses the first set whose features the walk has, and reports its name as `basis`.
FEATURE_SETS: dict[str, FeatureSets] = {
    "paper": {"cv_and_alpha": ("paper_cv", "paper_alpha"), "cv": ("paper_cv",)},
    "best": {
        "both_soles": ("swing_jitter", "swing_spread", "step_asymmetry"),
        "both_heels": ("stride_jitter", "step_jitter", "step_asymmetry"),
        "one_sole": ("swing_jitter", "swing_spread"),
        "one_heel": ("stride_jitter",),
    },
}
_DESCRIPTIONS = {
    "paper": "LDA on stride time's coefficient of variation and DFA exponent α (Ota et al.)",
    "best": "logistic regression on timing variability and step asymmetry, with turns removed",
}
_VALIDATION_ROWS = 200  # which a saved model keeps, so that its export can be checked
_VERSION = 2  # firmware that reads only version 1 lacks the best method's features, and the limits


class _Limit(NamedTuple):
    """The range of a feature within which a walk gets a label."""

    feature: str
    low: int
    high: int | None


_RECORDING_LIMITS = [
    _Limit("steady_strides", 30, None),  # the standard error of the features is then about 15%
    _Limit("resolution_ms", 0, 25),  # coarser sampling adds more variation than a steady walk has
]

# A walk may lie beyond the training walks by these factors. They are round numbers, and not tuned.
_STEADIER = 2
_LESS_STEADY = 1.25
_QUICKER = 1.05
_TAIL_PERCENT = 1  # ignored at each end, so that a few faulty walks cannot stretch a limit
_USUAL_ASYMMETRY = 400  # in 0.01% of a stride; nine in ten of the public walks have less


def fit(method: str, walks: Sequence[Walk]) -> Model:
    questions = [PD]
    if method == "paper":  # only its models tell the stages apart on the device
        questions += [question for question in STAGE_QUESTIONS if question.can_test(walks)]
    model = _fit(questions, method, FEATURE_SETS[method], walks)
    if PD.name not in model.constants["questions"]:
        raise too_few_walks(walks, "three walks, with both labels")
    return model


def predict(module: ModuleType, walk: Walk, question: Question = PD) -> float:
    """The device's log odds, or NaN if it gives no label."""
    answer = log_odds(walk.features, module, question.name) if walk.usable else None
    if not answer:
        return np.nan
    odds, feature_set = answer
    return np.nan if out_of_range(walk.features, module, feature_set) else odds / ONE


def learner(
    question: Question, method: str, feature_sets: Sequence[str], train: Sequence[Walk]
) -> Callable[[Walk], float]:
    """The method for one question. To save time, a feature set is fitted only when needed."""
    features_of = FEATURE_SETS[method]

    @cache
    def module(feature_set: str) -> ModuleType:
        return load_module(_fit([question], method, {feature_set: features_of[feature_set]}, train))

    def answer(walk: Walk) -> float:
        for feature_set in feature_sets:
            if _row(walk, features_of[feature_set]) and module(feature_set).QUESTIONS:
                return predict(module(feature_set), walk, question)
        return np.nan

    return answer


def fit_lda(rows: Floats, truth: ArrayLike) -> Pipeline:
    pipeline = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr"))
    with warnings.catch_warnings():
        # A class may have one sample, because the other class gives the shared covariance.
        warnings.filterwarnings("ignore", "Only one sample")
        return pipeline.fit(rows, truth)


def too_few_walks(walks: Sequence[Walk], needed: str) -> VitalbandError:
    message = (
        f"There are {len(usable(walks))} walks by {PD.count_people(walks, True)} people with "
        f"Parkinson's and {PD.count_people(walks, False)} controls. This needs at least {needed}: "
        "add walks."
    )
    if refused := [walk.entry.path.name for walk in walks if not walk.usable]:
        message += f" Refused: {', '.join(refused[:10])}; `analyze` says why."
    return VitalbandError(message)


def _fit(
    questions: Sequence[Question], method: str, feature_sets: FeatureSets, walks: Sequence[Walk]
) -> Model:
    """A classifier for each question and feature set that has walks of both classes."""
    estimators: dict[str, Fitted] = {}
    sets_by_question: dict[str, list[tuple[str, tuple[str, ...]]]] = {}
    limits: dict[str, list[_Limit]] = {}
    for question in questions:
        for name, features in feature_sets.items():
            used = [walk for walk in question.relevant(walks) if _row(walk, features)]
            truth = np.array([question.truth(walk) for walk in used])
            rows = np.array([_row(walk, features) for walk in used], float)
            if len(used) < 3 or truth.all() or not truth.any():
                continue
            pipeline = (
                _fit_logistic(rows, truth, used) if method == "best" else fit_lda(rows, truth)
            )
            validation_rows = rows[:: 1 + len(rows) // _VALIDATION_ROWS]
            estimators[f"{question.name}_{name}"] = Fitted(pipeline, validation_rows)
            sets_by_question.setdefault(question.name, []).append((name, features))
            if question is PD:
                limits[name] = list(_RECORDING_LIMITS)
                if method == "best":
                    limits[name] += _training_limits(used, features)
    constants = {"questions": sets_by_question, "limits": limits}
    return Model("gait", method, Card("", _DESCRIPTIONS[method]), estimators, constants, _VERSION)


def _fit_logistic(rows: Floats, truth: ArrayLike, walks: Sequence[Walk]) -> Pipeline:
    """Each person has a weight of 1, divided equally among their data sets and then their walks.

    So the probability is calibrated to the mix of people, and the penalty counts people too.
    """
    walk_counts = Counter((walk.person, walk.source) for walk in walks)
    set_counts = Counter(person for person, _ in walk_counts)
    weights = [1 / (set_counts[w.person] * walk_counts[w.person, w.source]) for w in walks]
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    return pipeline.fit(rows, truth, logisticregression__sample_weight=weights)


def _training_limits(walks: Sequence[Walk], features: Sequence[str]) -> list[_Limit]:
    """The range of the training walks, with a margin.

    A few people show less of the true range, so each limit is widened by a further 1/n, for n
    people in the smaller class. Stride time ends at the slowest control, because the model has
    never seen a healthy walk that is slower.
    """
    controls = [walk for walk in walks if not walk.target.pd]
    patients = [walk for walk in walks if walk.target.pd]
    margin = 1 + 1 / min(len(people(controls)), len(people(patients)))

    def values(feature: str, among: Sequence[Walk] = walks) -> list[int]:
        return [measured(walk.features, feature) or 0 for walk in among]

    quickest, slowest = min(values("stride_ms")), max(values("stride_ms", controls))
    limits = [
        _Limit("stride_ms", round(quickest / _QUICKER / margin), round(slowest * margin)),
        _Limit("steady_share", round(min(values("steady_share")) / margin), None),
    ]
    for feature in features:
        low, high = np.percentile(values(feature), [_TAIL_PERCENT, 100 - _TAIL_PERCENT])
        if feature == "step_asymmetry":  # it may be 0, and a few people show little of its range
            low, high = 0, max(high, _USUAL_ASYMMETRY)
        low, high = low / _STEADIER / margin, high * _LESS_STEADY * margin
        limits.append(_Limit(feature, round(low), round(high)))
    return limits


@lru_cache(maxsize=2**14)  # every fold asks for the same rows again
def _row(walk: Walk, features: tuple[str, ...]) -> list[int] | None:
    """The classifier's inputs, or None if the walk lacks one of the features."""
    return inputs(walk.features, features) if walk.usable else None


METHODS = {name: Method(partial(fit, name), predict) for name in ("best", "paper")}
