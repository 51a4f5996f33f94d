"""Evaluates a data set as far as its labels allow, and writes the cuff's part of the results."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.identity import Assessment, Split, assess, cross_validation
from vitalband_trainer.evaluation.identity_report import report
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.results import Cell, Evaluation, Table
from vitalband_trainer.methods.cuff import calibration, recipes, shin
from vitalband_trainer.methods.cuff.readings import Reading, notes, read, samples
from vitalband_trainer.methods.cuff.training import joined
from vitalband_trainer.methods.identity import Sample
from vitalband_trainer.recordings.datasets import load_dataset, public_sets
from vitalband_trainer.recordings.types import Dataset
from vitalband_trainer.synthetic import cuff as synthetic
from vitalband_trainer.synthetic.people import cohort

_MOST_LEFT_OUT = 80  # recordings; beyond, one fit for each is too slow
_HIGHER = "at higher pressures than enrolled"


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    recipes.recipe(method)
    return _evaluate(dataset, read(dataset), method)


def published(data: Path) -> list[Evaluation]:
    pages = []
    for public in public_sets("cuff"):
        if (folder := data / "cuff" / public.name).is_dir():
            dataset = load_dataset("cuff", folder)
            pages.append(evaluate(dataset, "best"))
            pages[-1].notes.append(f"Data: {dataset.credit}.")
    return [*pages, _simulated_cohort()]


def _evaluate(dataset: Dataset, readings: list[Reading], method: str) -> Evaluation:
    if not any(reading.features for reading in readings):
        raise VitalbandError(
            "\n".join(["Every recording was refused.", *notes(dataset, readings[:3])])
        )
    parts = [_coverage(readings, dataset.name)]
    if referenced := [reading for reading in readings if reading.reference]:
        parts.append(calibration.grade(referenced, dataset.name))
    if repeated := _with_repeats(readings):
        parts.append(_identity(repeated, method, dataset.name))
    return joined([*parts, Evaluation({}, notes=notes(dataset, readings))])


def _coverage(readings: list[Reading], name: str) -> Evaluation:
    found = [reading.features for reading in readings if reading.features]
    flags = [sum(features[flag] for features in found) for flag in ("movement", "irregular")]
    errors = [
        abs(r.features["pulse_rate"] / 10 - r.entry.extra["heart_rate"])
        for r in readings
        if r.features and isinstance(r.entry.extra.get("heart_rate"), float) and r.reference
    ]
    columns = ["Answered", "Flagged for movement", "Flagged irregular", "Pulse MAE, a minute"]
    row: list[Cell] = [share(len(found), len(readings)), *flags]
    row.append(round(float(np.mean(errors)), 1) if errors else None)
    answered = len(found) / len(readings)
    headline = {"name": "recordings answered", "value": answered, "higher_is_better": True}
    scores = {"headline": headline, "recordings": len(readings), "answered": len(found)}
    return Evaluation(scores, [Table(f"Cuff recordings: {name}", columns, [row])])


def _with_repeats(readings: list[Reading]) -> list[Reading]:
    """The people who keep two recordings when one is left out, or failing that, one."""
    counts = Counter(r.entry.person for r in readings if r.entry.person and r.features)
    for least in 3, 2:
        people = {person for person, count in counts.items() if count >= least}
        if len(people) > 1:
            return [reading for reading in readings if reading.entry.person in people]
    return []


def _identity(readings: list[Reading], method: str, name: str) -> Evaluation:
    """The chosen method first, and the other beside it."""
    assessments = {}
    for each in method, "paper" if method == "best" else "best":
        named = samples(readings, each)
        protocol, splits = _protocol(named)
        assessments[each] = _assess(splits, each)
        if len(splits) > 1 and (first := _first_three(named))[1]:
            assessments[f"{each}, enrolled from three recordings"] = _assess([first], each)
        if higher := _at_higher_pressure(readings, named):
            assessments[f"{each}, {_HIGHER}"] = _assess([higher], each, strangers=False)
    result = report(assessments, f"Cuff identity, {protocol}: {name}")
    balanced = ", ".join(
        f"{m} {result.scores[m]['balanced_accuracy']:.1%}" for m in ("best", "paper")
    )
    result.notes.append(f"Balanced accuracy, the mean over people: {balanced}.")
    wrong = "; ".join(f"{test} {result.scores[test]['misnamed']}" for test in assessments)
    result.notes.append(f"Readings filed under the wrong enrolled person: {wrong}.")
    result.tables[2:] = [replace(table, detail=True) for table in result.tables[2:]]
    named = samples(readings, "paper")
    return joined([result, shin.reproduce(_protocol(named)[1], named, name)])


def _assess(splits: list[Split], method: str, strangers: bool = True) -> Assessment:
    return assess(splits, recipes.recipe(method, splits[0][0]), strangers)


def _first_three(named: list[Sample]) -> Split:
    seen = Counter[str]()
    known, tried = list[Sample](), list[Sample]()
    for sample in named:
        (known if seen[sample.person] < 3 else tried).append(sample)
        seen[sample.person] += bool(len(sample.rows))
    return known, tried


def _protocol(named: list[Sample]) -> tuple[str, list[Split]]:
    people = sorted({sample.person for sample in named})
    by_person = [[sample for sample in named if sample.person == person] for person in people]
    if all(len(own) == 5 and len({s.visit for s in own}) in (1, 5) for own in by_person):
        return "three recordings enrol and two test", [_first_three(named)]
    if len(named) > _MOST_LEFT_OUT or any(len({s.visit for s in own}) > 1 for own in by_person):
        return "cross-validated by visit", cross_validation(named)
    return "one recording left out", [([s for s in named if s is not t], [t]) for t in named]


def _at_higher_pressure(readings: list[Reading], named: list[Sample]) -> Split | None:
    """Each person enrols with their lower readings and is tried on their higher ones."""
    sbp = np.array([reading.entry.sbp or np.nan for reading in readings])
    people = np.array([sample.person for sample in named])
    usable = np.array([bool(reading.features) for reading in readings])
    if np.isnan(sbp).any():
        return None
    higher = sbp > [np.median(sbp[usable & (people == person)]) for person in people]
    known, tried = ([named[at] for at in np.flatnonzero(side)] for side in (~higher, higher))
    return (known, tried) if tried else None


def _simulated_cohort() -> Evaluation:
    dataset = synthetic.dataset()
    readings = read(dataset)
    bad_days = read(synthetic.dataset([synthetic.raised(p) for p in cohort(85)], range(5, 6)))
    raised = {}
    for method in "best", "paper":
        split = _first_three(samples(readings, method))[0], samples(bad_days, method)
        raised[f"{method}, {_HIGHER}"] = _assess([split], method, strangers=False)
    result = report(raised, "Cuff identity with the pressure 35/18 mmHg up: simulated cohort")
    return joined([replace(result, plots=[]), _evaluate(dataset, readings, "best")])
