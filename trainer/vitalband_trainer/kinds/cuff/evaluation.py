"""Tests a data set as far as its labels allow: pressure by person, identity by recording."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Cell, Evaluation, Table, headline
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.identity import Match, assess, commonest
from vitalband_trainer.evaluation.identity_report import report
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.regression import mean_error, targets
from vitalband_trainer.evaluation.splits import (
    Split,
    by_visit,
    leave_one_out,
    recording,
    single,
    widest_unit,
)
from vitalband_trainer.kind import Training
from vitalband_trainer.kinds.cuff import offsets, paper
from vitalband_trainer.kinds.cuff.examples import Deflation, Deflations, named, read, referenced
from vitalband_trainer.kinds.cuff.methods import IDENTITY, METHODS
from vitalband_trainer.kinds.identity import recognition
from vitalband_trainer.model import Model

PRESSURE = "pressure"
FROM_THREE = "enrolled from three recordings"
HIGHER = "at higher pressures than enrolled"

_MAX_LEFT_OUT = 80  # recordings; beyond, one fit for each is too slow


def _by_vital_signs(train: Sequence[Deflation]) -> Callable[[Deflation], Match]:
    """A strong baseline, but it leans on the very pressure that the cuff is there to follow."""

    def row(example: Deflation) -> list[int]:
        found = example.features
        return [found["sbp"], found["dbp"], *found["traits"][-2:]]

    known = usable(train)
    if len(known) <= len(people(known)):
        return commonest(train)
    lda = LinearDiscriminantAnalysis().fit(list(map(row, known)), [e.person for e in known])
    return lambda example: Match(lda.predict([row(example)])[0] if example.usable else None)


BASELINES = {"LDA on both pressures, pulse size and period": _by_vital_signs}


def splits(cohort: Deflations) -> dict[str, Split[Deflation]]:
    """Pressure first, then identity's main split, then its harder ones."""
    known = referenced(cohort.examples)
    found = {PRESSURE: leave_one_out(known, widest_unit(known))}
    if repeated := _with_repeats(named(cohort.examples)):
        name, main = _main_split(repeated)
        found[name] = main
        if len(main.folds) > 1:
            found[FROM_THREE] = first_three(repeated)
        if len(referenced(repeated)) == len(repeated):
            found[HIGHER] = _at_higher_pressure(repeated)
    return {name: split for name, split in found.items() if split}


def evaluate(cohort: Deflations, method: str) -> Evaluation:
    tests, result = splits(cohort), _coverage(cohort)
    if PRESSURE in tests:
        result += offsets.grade(tests.pop(PRESSURE), cohort.name)
    return result + _identity(tests, method, cohort) if tests else result


def validate(cohort: Deflations, model: Model) -> tuple[Model, Evaluation]:
    result = Evaluation({})
    if "offsets" in model.constants:
        result += offsets.grade(splits(cohort)[PRESSURE], cohort.name)
    elif referenced(cohort.examples):
        result.notes.append(
            f"Not calibrated: that takes {offsets.MIN_REFERENCES} usable references."
        )
    if "people" in model.constants:
        result += recognition.card_scores(named(cohort.examples), IDENTITY[model.method])
    return model, result


def score(module: ModuleType, cohort: Deflations) -> float:
    """The share identified where the recordings name people, or else the error in mmHg."""
    if known := named(cohort.examples):
        return recognition.share_nearest(module, known, IDENTITY[module.METHOD])
    if not (known := referenced(cohort.examples)):
        raise VitalbandError("Scoring needs recordings with a 'person', or with 'sbp' and 'dbp'.")
    errors = np.array([offsets.predict(module, example) for example in known]) - targets(known)
    value = mean_error(errors)["value"]
    return float("inf") if value is None else value


def first_three(examples: Sequence[Deflation]) -> Split[Deflation]:
    seen = Counter[str]()
    train, test = list[Deflation](), list[Deflation]()
    for example in examples:
        (train if seen[example.person] < 3 else test).append(example)
        seen[example.person] += example.usable
    return single(recording, train, test)


def _coverage(cohort: Deflations) -> Evaluation:
    answered, count = usable(cohort.examples), len(cohort.examples)
    errors = [
        abs(e.features["pulse_rate"] / 10 - e.entry.extra["heart_rate"])
        for e in referenced(answered)
        if isinstance(e.entry.extra.get("heart_rate"), float)
    ]
    columns = ["People", "Answered", "Flagged for movement", "Flagged irregular"]
    columns.append("Pulse MAE, a minute")
    row: list[Cell] = [
        len(people(named(cohort.examples))) or "not told apart",
        str(share([e.usable for e in cohort.examples], [e.person for e in cohort.examples])),
        sum(example.features["movement"] for example in answered),
        sum(example.features["irregular"] for example in answered),
        round(float(np.mean(errors)), 1) if errors else None,
    ]
    figure = headline("recordings answered", len(answered) / count)
    scores = {"headline": figure, "recordings": count, "answered": len(answered)}
    return Evaluation(scores, [Table(f"Cuff recordings: {cohort.name}", columns, [row])])


def _identity(tests: dict[str, Split[Deflation]], method: str, cohort: Deflations) -> Evaluation:
    """The chosen method first, and the other beside it."""
    protocol = next(iter(tests))
    assessments = {
        each if name == protocol else f"{each}, {name}": assess(
            split, IDENTITY[each], name != HIGHER, BASELINES
        )
        for each in sorted(IDENTITY, key=lambda each: each != method)
        for name, split in tests.items()
    }
    result = report(assessments, f"Cuff identity, {protocol}: {cohort.name}")
    balanced = ", ".join(f"{m} {result.scores[m]['balanced_accuracy']:.1%}" for m in IDENTITY)
    result.notes.append(f"Balanced accuracy, the mean over people: {balanced}.")
    result.tables[2:] = [replace(table, detail=True) for table in result.tables[2:]]
    return result + paper.subsets(tests[protocol], cohort.name) + paper.envelopes(cohort)


def _with_repeats(examples: Sequence[Deflation]) -> list[Deflation]:
    """The people who keep two recordings when one is left out, or failing that, one."""
    counts = Counter(example.person for example in usable(examples))
    for least in 3, 2:
        kept = [example for example in examples if counts[example.person] >= least]
        if len(people(kept)) > 1:
            return kept
    return []


def _main_split(examples: Sequence[Deflation]) -> tuple[str, Split[Deflation]]:
    visits = [[e.entry.visit for e in examples if e.person == name] for name in people(examples)]
    if all(len(own) == 5 and len(set(own)) in (1, 5) for own in visits):
        return "three recordings enrol and two test", first_three(examples)
    if len(examples) > _MAX_LEFT_OUT or any(len(set(own)) > 1 for own in visits):
        return "cross-validated by visit", by_visit(examples)
    return "one recording left out", leave_one_out(examples, recording)


def _at_higher_pressure(examples: Sequence[Deflation]) -> Split[Deflation]:
    """Each person enrols with their lower readings and is tested on their higher ones."""
    middle = {
        name: np.median(targets([e for e in usable(examples) if e.person == name])[:, 0])
        for name in people(examples)
    }
    higher = [e for e in examples if e.target and e.target.sbp > middle[e.person]]
    return single(recording, (e for e in examples if e not in higher), higher)


TRAINING = Training(METHODS, read, splits, evaluate, validate, score)
