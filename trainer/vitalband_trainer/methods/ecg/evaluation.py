"""What is enrolled and what is tried, for each public set and for anyone's own recordings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.identity import Split, assess, cross_validation
from vitalband_trainer.evaluation.identity_report import percent, report
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.methods.ecg import marks, recipes, training
from vitalband_trainer.methods.identity import Sample
from vitalband_trainer.recordings.types import Dataset

Tests = dict[str, list[Split]]

# eegmat's files that hold no ECG. Only these are set aside, and only if they are refused.
_NOISE = ("Subject02_1.edf", "Subject13_1.edf", "Subject20_2.edf", "Subject35_2.edf")


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    public = dataset.name if dataset.public else ""
    if public == "mitdb":
        return marks.detection(dataset)
    recipe = recipes.recipe(method)
    samples = recipes.samples(dataset, method)
    tests = {
        name: splits
        for name, splits in _PROTOCOLS.get(public, _own)(samples, method).items()
        if splits and all(tried for _, tried in splits)
    }
    if not tests:
        raise VitalbandError(training.UNTESTED)
    assessments = {name: assess(splits, recipe, rows=True) for name, splits in tests.items()}
    result = report(assessments, f"ECG identity on {dataset.name}, {method} method")
    result.tables.insert(1, _beats({name: result.scores[name] for name in tests}))
    result.notes.extend(training.refusals(samples) + training.caveats(dataset))
    if public == "ludb" and method == "paper":
        points = marks.fiducial_errors(dataset)
        result.scores.update(points.scores)
        result.tables.extend(points.tables)
    return result


def _split(
    samples: list[Sample], enrol: Callable[[Sample], bool], test: Callable[[Sample], bool]
) -> list[Split]:
    """A person whose enrolment was refused is still tried, and missed."""
    known = [sample for sample in samples if enrol(sample)]
    people = {sample.person for sample in known}
    return [(known, [sample for sample in samples if test(sample) and sample.person in people])]


def _own(samples: list[Sample], method: str) -> Tests:
    return {"cross-validated": cross_validation(samples)}


def ecgid(samples: list[Sample], method: str) -> Tests:
    first: dict[str, str] = {}
    for sample in sorted(samples, key=lambda sample: str(sample.visit)):
        first.setdefault(sample.person, str(sample.visit))
    return {
        "same day": _split(
            samples,
            lambda s: s.name.endswith("/rec_1.hea"),
            lambda s: s.name.endswith("/rec_2.hea"),
        ),
        "later days": _split(
            samples,
            lambda s: str(s.visit) == first[s.person],
            lambda s: str(s.visit) > first[s.person],
        ),
    }


def _eegmat(samples: list[Sample], method: str) -> Tests:
    kept = [sample for sample in samples if len(sample.rows) or not sample.name.endswith(_NOISE)]
    [(rest, stress)] = _across(kept, "rest", "arithmetic")
    pieces = [piece for sample in stress for piece in _segments(sample, method)]
    return {
        "rest → arithmetic, 20 s segments": [(rest, pieces)],
        "rest → arithmetic, whole records": [(rest, stress)],
        "arithmetic → rest, whole records": _across(kept, "arithmetic", "rest"),
    }


def _ludb(samples: list[Sample], method: str) -> Tests:
    return {"lead II → V5": _across(samples, "ii", "v5")}


def _across(samples: list[Sample], enrolled: str, tried: str) -> list[Split]:
    return _split(samples, lambda s: s.visit == enrolled, lambda s: s.visit == tried)


def _segments(sample: Sample, method: str) -> list[Sample]:
    if not len(sample.rows):
        return [replace(sample) for _ in range(3)]  # a minute's worth of misses
    return [
        recipes.sample(sample.person, sample.name, {"segments": [segment]}, method, sample.visit)
        for segment in sample.features
    ]


def _beats(scores: dict[str, dict[str, Any]]) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            found["beats"],
            percent(found["beat_accuracy"], found["beat_interval"]),
            f"{found['beat_error']:.1%}",
            f"{found['beat_error_fitted']:.1%}",
            f"{found['agreement_with_sklearn']:.2%}",
        ]
        for name, found in scores.items()
        if "beats" in found
    ]
    columns = ["Test", "Beats", "Right", "Error", "Error, fitted", "Same as scikit-learn"]
    note = (
        "Each beat that outlier removal kept, alone. Error is the mean of omission and commission "
        "in the contingency matrix, before and after iterative proportional fitting among "
        "the people tried."
    )
    return Table("Single beats", columns, rows, note)


_PROTOCOLS: dict[str, Callable[[list[Sample], str], Tests]] = {
    "ecgiddb": ecgid,
    "eegmat": _eegmat,
    "ludb": _ludb,
}
