"""What is enrolled and what is tested, for each public set and for anyone's own recordings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType

from vitalband.schema.ecg import EcgFeatures
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.example import Cohort, people
from vitalband_trainer.evaluation.identity import assess
from vitalband_trainer.evaluation.identity_report import report
from vitalband_trainer.evaluation.splits import Split, Unit, by_visit, recording, single, visit
from vitalband_trainer.kind import Training
from vitalband_trainer.kinds.ecg import households, marks, paper, rhythm, strips
from vitalband_trainer.kinds.ecg.examples import Ecg, read, segments_of
from vitalband_trainer.kinds.ecg.methods import BASELINES, METHODS
from vitalband_trainer.kinds.identity import recognition
from vitalband_trainer.model import Model

Ecgs = Cohort[EcgFeatures, None]
Splits = dict[str, Split[Ecg]]

# eegmat's files that hold no ECG. Only these are set aside, and only if they are refused.
_NOISE = ("Subject02_1", "Subject13_1", "Subject20_2", "Subject35_2")


def splits(cohort: Ecgs, method: str = "best") -> Splits:
    examples = cohort.examples
    match cohort.public_name:
        case "ecgiddb":
            found = _ecgid(examples)
        case "eegmat":
            found = _eegmat(examples, method)
        case "ludb":
            found = {
                "lead II → V5": _across(examples, "ii", "v5"),
                "lead V5 → II": _across(examples, "v5", "ii"),
            }
        case "heartprint":
            found = {"visit 1 → 2": _across(examples, "1", "2")}
        case _:
            found = {"cross-validated": by_visit(examples)}
    return {name: split for name, split in found.items() if split}


def evaluate(cohort: Ecgs, method: str) -> Evaluation:
    if cohort.public_name == "mitdb":
        return marks.detection(cohort) + strips.evaluate(cohort.sets[0])
    if cohort.public_name == "challenge-2017":
        return rhythm.evaluate(cohort.examples)[0]
    if not (tests := splits(cohort, method)):
        raise VitalbandError(recognition.UNTESTED)
    assessments = {
        name: assess(split, METHODS[method], baselines=BASELINES) for name, split in tests.items()
    }
    result = report(assessments, f"ECG identity on {cohort.name}, {method} method")
    beats = paper.single_beats(tests, method)
    for name, found in beats.scores.items():
        result.scores[name] |= found
    result.tables[1:1] = beats.tables
    result = replace(result, plots=beats.plots)
    if cohort.public_name == "ludb" and method == "paper":
        result += marks.fiducial_errors(cohort.sets[0])
    if cohort.public_name == "heartprint" and method == "best":
        result += households.of_heartprint(tests["visit 1 → 2"])
    if cohort.public_name == "eegmat" and method == "paper":
        result += paper.by_segment(_with_an_ecg(cohort.examples))
    return result


def validate(cohort: Ecgs, model: Model) -> tuple[Model, Evaluation]:
    return model, recognition.card_scores(cohort.examples, METHODS[model.method])


def score(module: ModuleType, cohort: Ecgs) -> float:
    return recognition.share_nearest(module, cohort.examples, METHODS[module.METHOD])


def _ecgid(examples: Sequence[Ecg]) -> Splits:
    first_day: dict[str, str] = {}
    for example in sorted(examples, key=lambda example: str(example.entry.visit)):
        first_day.setdefault(example.person, str(example.entry.visit))

    def on_first_day(example: Ecg) -> bool:
        return str(example.entry.visit) == first_day[example.person]

    def later(example: Ecg) -> bool:
        return not on_first_day(example)

    def numbered(number: int) -> Callable[[Ecg], bool]:
        return lambda example: example.entry.path.stem == f"rec_{number}"

    return {
        "same day": _split(recording, examples, numbered(1), numbered(2)),
        "later days": _split(visit, examples, on_first_day, later),
        "later days, from rec_1 alone": _split(visit, examples, numbered(1), later),
    }


def _eegmat(examples: Sequence[Ecg], method: str) -> Splits:
    kept = _with_an_ecg(examples)
    whole = _across(kept, "rest", "arithmetic")
    [fold] = whole.folds
    pieces = [piece for example in fold.test for piece in segments_of(example, method)]
    return {
        "rest → arithmetic, 20 s segments": single(visit, fold.train, pieces),
        "rest → arithmetic, whole records": whole,
        "arithmetic → rest, whole records": _across(kept, "arithmetic", "rest"),
    }


def _with_an_ecg(eegmat: Sequence[Ecg]) -> list[Ecg]:
    return [e for e in eegmat if e.usable or e.entry.path.stem not in _NOISE]


def _across(examples: Sequence[Ecg], enrolled: str, tested: str) -> Split[Ecg]:
    return _split(
        visit, examples, lambda e: e.entry.visit == enrolled, lambda e: e.entry.visit == tested
    )


def _split(
    unit: Unit, examples: Sequence[Ecg], enrol: Callable[[Ecg], bool], test: Callable[[Ecg], bool]
) -> Split[Ecg]:
    """A person whose enrolment was refused is still tested, and missed."""
    train = list(filter(enrol, examples))
    known = people(train)
    return single(unit, train, (e for e in examples if test(e) and e.person in known))


TRAINING = Training(METHODS, read, splits, evaluate, validate, score)
