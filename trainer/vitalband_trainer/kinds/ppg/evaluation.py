"""Five folds by person: uncalibrated, and forward in time with the wearer's own pairs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from types import ModuleType

import numpy as np
from sklearn.linear_model import LinearRegression

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation import regression
from vitalband_trainer.evaluation.cross_validation import Learner
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.pressure import agreement_table
from vitalband_trainer.evaluation.regression import SIDES, Estimates, Pressure, targets
from vitalband_trainer.evaluation.splits import (
    Fold,
    Split,
    Unit,
    k_fold,
    leave_one_out,
    person,
    single,
    widest_unit,
)
from vitalband_trainer.export import load_module, reduction
from vitalband_trainer.kind import Training
from vitalband_trainer.kinds.ppg import forward_tables, history, paper, scoring, sites
from vitalband_trainer.kinds.ppg.examples import Pulse, Pulses, read
from vitalband_trainer.kinds.ppg.forward import Forward
from vitalband_trainer.kinds.ppg.methods import (
    METHODS,
    beats,
    predict,
    shipped,
    trend_from,
    trend_only,
)
from vitalband_trainer.kinds.ppg.svr import fit_pair
from vitalband_trainer.model import Model

Predictor = Callable[[Pulse], Pressure]

_MIN_AGES = 20  # people
_BORROWED = (
    "Too few people here have an arterial line, so the trend within a person, and the coverage of "
    "its intervals, are the shipped model's."
)


def splits(cohort: Pulses, method: str = "best") -> dict[str, Split[Pulse]]:
    """With several sites, the uncalibrated estimate is tested on a site that is left out whole."""
    split = k_fold(cohort.examples, widest_unit(cohort.examples))
    folds = [fold for fold in split.folds if beats(fold.train, method)]
    tests: dict[str, Callable[[Sequence[Pulse]], list[Pulse]]] = {
        "rough": list,
        "fresh": history.soon_after_one,
        "stale": history.elsewhere_after_one,
    }
    found = {
        name: Split(split.unit, [Fold(fold.train, tuple(tested(fold.test))) for fold in folds])
        for name, tested in tests.items()
    }
    if sites.several(cohort.examples):
        found["rough"] = leave_one_out(cohort.examples, sites.site)
    return found


def cross_validated(cohort: Pulses, method: str, calibrated: bool = True) -> dict[str, Estimates]:
    module = cache(lambda train: load_module(METHODS[method].fit(train)))  # serves every test
    answer = cache(lambda train: cache(partial(history.estimate_of, module(train))))

    def ours(train: Sequence[Pulse]) -> Predictor:
        return lambda example: answer(train)(example).pressure

    rough: dict[str, Learner[Pulse, Pressure]] = {"ours": ours, "mean": sites.seated_mean}
    later: dict[str, Learner[Pulse, Pressure]] = {
        "ours": ours,
        "carried": lambda _: lambda example: example.history[-1].target,
        "offset": lambda train: partial(_with_offset, ours(train)),
        "width": lambda train: lambda example: answer(train)(example).half_width,
    }
    return {
        name: regression.estimate(split, rough if name == "rough" else later)
        for name, split in splits(cohort, method).items()
        if calibrated or name == "rough"
    }


def forward_in_time(examples: Sequence[Pulse], unit: Unit = person) -> Forward:
    """The trend is learnt from other people, or for a lone person is the shipped one."""
    folds = k_fold(examples, unit).folds or single(unit, (), examples).folds
    split = Split(unit, [Fold(fold.train, tuple(history.forward(fold.test))) for fold in folds])
    module = cache(lambda trend: load_module(trend_only(trend)))
    return Forward.run(split, lambda train: module(trend_from(train)))


def evaluate(cohort: Pulses, method: str) -> Evaluation:
    result = scoring.summarise(cross_validated(cohort, method), cohort, method)
    if not result.tables:
        raise VitalbandError(
            f"The {method} method answers under two recordings of {cohort.name}, so nothing can "
            "be held out. Add recordings, or try --method best."
        )
    result += forward_tables.summarise(forward_in_time(cohort.examples))
    if method == "best":
        result += with_age_and_sex(cohort)
    return result + paper.reproduce(cohort)


def validate(cohort: Pulses, model: Model) -> tuple[Model, Evaluation]:
    found, forward = cross_validated(cohort, model.method), forward_in_time(cohort.examples)
    result = scoring.summarise(found, cohort, model.method) + forward_tables.summarise(forward)
    costs = reduction.costs_of(model.estimators)
    if model.estimators["trend"] is shipped().estimators.get("trend"):
        covered = shipped().constants["covered"]
        costs = shipped().card.scores["shedding"] | costs
        result.notes.append(_BORROWED)
    else:
        covered = round(100 * min(forward.coverage(s).value for s in (0, 1))) if forward else 0
    if len(cohort.sets) > 1:
        result.tables.append(scoring.by_source(found["rough"]))
    constants = {"rough": scoring.interval(found["rough"]), "covered": covered}
    return replace(model, constants=constants), result + reduction.for_card(costs)


def score(module: ModuleType, cohort: Pulses) -> float:
    estimates = np.reshape([predict(module, example) for example in cohort.examples], (-1, 2))
    value = regression.mean_error(estimates - targets(cohort.examples))["value"]
    return float("nan") if value is None else value


def with_age_and_sex(cohort: Pulses) -> Evaluation:
    """What they would add. The device asks for neither."""
    known = [
        e
        for e in usable(cohort.examples)
        if isinstance(e.entry.extra.get("age"), int | float) and "sex" in e.entry.extra
    ]
    if len(people(known)) < _MIN_AGES:
        return Evaluation({})
    inputs: dict[str, Callable[[Pulse], list[float]]] = {
        "age alone": lambda e: _age_and_sex(e)[:1],
        "age and sex": _age_and_sex,
        "pulse, age and sex": lambda e: [*e.features["outline"], *_age_and_sex(e)],
    }
    learners = {name: partial(_on_desktop, row) for name, row in inputs.items()}
    found = regression.estimate(k_fold(known, person), learners)
    lines = [
        (f"{title}: {name}", found.agreement(name, side))
        for side, title in enumerate(SIDES.values())
        for name in inputs
    ]
    note = "In floating point on the desktop: the device uses the pulse alone."
    title = f"{cohort.name}, by person, with age and sex"
    return Evaluation({}, [agreement_table(title, lines, True, note)])


def _with_offset(ours: Predictor, example: Pulse) -> Pressure:
    """The uncalibrated estimate, moved by its error at the calibration."""
    then = example.history[-1]
    return Pressure(*np.add(ours(replace(example, history=())), then.target) - ours(then))


def _age_and_sex(example: Pulse) -> list[float]:
    known = example.entry.extra
    return [known["age"], str(known["sex"]).upper().startswith("M")]


def _on_desktop(row: Callable[[Pulse], list[float]], train: Sequence[Pulse]) -> Predictor:
    x, y = np.array(list(map(row, train)), float), targets(train)
    if x.shape[1] > 2:
        fits = fit_pair(x, y, list(map(person, train)))
    else:
        fits = tuple(LinearRegression().fit(x, side) for side in y.T)
    return lambda example: Pressure(*(fit.predict([row(example)])[0] for fit in fits))


TRAINING = Training(METHODS, read, splits, evaluate, validate, score)
