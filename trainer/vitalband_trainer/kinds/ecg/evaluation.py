"""Tests ECG identity: which recordings enrol and which are tested, and the baseline to beat."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType

import numpy as np
from scipy.spatial.distance import cdist

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.identity import IdentityScores, Match, assess
from vitalband_trainer.evaluation.identity_report import identity_report
from vitalband_trainer.evaluation.splits import Split, Unit, by_visit, one_fold, recording, visit
from vitalband_trainer.kind import Training
from vitalband_trainer.kinds.ecg.examples import EcgCohort, EcgExample, read, segments_of, waveforms
from vitalband_trainer.kinds.ecg.methods import METHODS
from vitalband_trainer.kinds.identity import recognition
from vitalband_trainer.model import Model

Splits = dict[str, Split[EcgExample]]
_Condition = Callable[[EcgExample], bool]

# The names of splits, which are also keys of the scores.
SAME_DAY = "same day"
LATER_DAYS_FROM_ONE = "later days, from rec_1 alone"
SECOND_VISIT = "visit 1 → 2"

CORRELATION = "correlation of mean beats"  # the baseline's name

# The files of eegmat that hold no ECG. They are left out, but only if they are refused.
_EEGMAT_WITHOUT_ECG = ("Subject02_1", "Subject13_1", "Subject20_2", "Subject35_2")


def evaluate(cohort: EcgCohort, method: str) -> Evaluation:
    return report(assess_splits(splits(cohort, method), method), cohort, method)


def validate(cohort: EcgCohort, model: Model) -> tuple[Model, Evaluation]:
    return model, recognition.validate(cohort.examples, METHODS[model.method])


def score(module: ModuleType, cohort: EcgCohort) -> float:
    return recognition.accuracy(module, cohort.examples, METHODS[module.METHOD])


def assess_splits(tests: Splits, method: str) -> dict[str, IdentityScores]:
    if not tests:
        raise VitalbandError(recognition.UNTESTED)
    baselines = {CORRELATION: by_correlation}
    return {name: assess(split, METHODS[method], baselines) for name, split in tests.items()}


def report(scores: Mapping[str, IdentityScores], cohort: EcgCohort, method: str) -> Evaluation:
    return identity_report(scores, f"ECG identity on {cohort.name}, {method} method")


def by_correlation(train: Sequence[EcgExample]) -> Callable[[EcgExample], Match]:
    """The baseline: the person whose enrolled mean beat correlates best with the tested one."""
    enrolled = usable(train)
    mean_beats = [waveforms(example.features).mean(axis=0) for example in enrolled]

    def predict(example: EcgExample) -> Match:
        if not example.usable:
            return Match()
        [distances] = cdist([waveforms(example.features).mean(axis=0)], mean_beats, "correlation")
        # The farthest recording comes first, so each person ends up with their nearest one.
        by_person = {enrolled[i].person: float(distances[i]) for i in np.argsort(-distances)}
        return Match(min(by_person, key=lambda name: by_person[name]), distances=by_person)

    return predict


def splits(cohort: EcgCohort, method: str = "best") -> Splits:
    """A user's recordings are cross-validated by visit. A public set is split by its own design."""
    examples = cohort.examples
    match cohort.public_name:
        case "ecgiddb":
            tests = _ecg_id_splits(examples)
        case "eegmat":
            tests = _eegmat_splits(examples, method)
        case "ludb":
            tests = {
                "lead II → V5": _across_visits(examples, "ii", "v5"),
                "lead V5 → II": _across_visits(examples, "v5", "ii"),
            }
        case "heartprint":
            tests = {SECOND_VISIT: _across_visits(examples, "1", "2")}
        case _:
            tests = {"cross-validated": by_visit(examples)}
    return {name: split for name, split in tests.items() if split}


def eegmat_with_ecg(examples: Sequence[EcgExample]) -> list[EcgExample]:
    return [e for e in examples if e.usable or e.entry.path.stem not in _EEGMAT_WITHOUT_ECG]


def _ecg_id_splits(examples: Sequence[EcgExample]) -> Splits:
    first_day: dict[str, str] = {}
    for example in sorted(examples, key=lambda example: str(example.entry.visit)):
        first_day.setdefault(example.person, str(example.entry.visit))

    def on_first_day(example: EcgExample) -> bool:
        return str(example.entry.visit) == first_day[example.person]

    def on_later_day(example: EcgExample) -> bool:
        return not on_first_day(example)

    def is_record(name: str) -> _Condition:
        return lambda example: example.entry.path.stem == name

    return {
        SAME_DAY: _split(recording, examples, is_record("rec_1"), is_record("rec_2")),
        "later days": _split(visit, examples, on_first_day, on_later_day),
        LATER_DAYS_FROM_ONE: _split(visit, examples, is_record("rec_1"), on_later_day),
    }


def _eegmat_splits(examples: Sequence[EcgExample], method: str) -> Splits:
    examples = eegmat_with_ecg(examples)
    whole_records = _across_visits(examples, "rest", "arithmetic")
    [fold] = whole_records.folds
    segments = [segment for example in fold.test for segment in segments_of(example, method)]
    return {
        "rest → arithmetic, 20 s segments": one_fold(visit, fold.train, segments),
        "rest → arithmetic, whole records": whole_records,
        "arithmetic → rest, whole records": _across_visits(examples, "arithmetic", "rest"),
    }


def _across_visits(examples: Sequence[EcgExample], enrolled: str, tested: str) -> Split[EcgExample]:
    return _split(
        visit, examples, lambda e: e.entry.visit == enrolled, lambda e: e.entry.visit == tested
    )


def _split(
    unit: Unit, examples: Sequence[EcgExample], enrols: _Condition, is_tested: _Condition
) -> Split[EcgExample]:
    """A person whose enrolment recordings were refused is still tested, and counts as missed."""
    train = [example for example in examples if enrols(example)]
    enrolled = people(train)
    return one_fold(unit, train, (e for e in examples if is_tested(e) and e.person in enrolled))


TRAINING = Training(METHODS, read, splits, evaluate, validate, score)
