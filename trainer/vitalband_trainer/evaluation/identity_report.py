"""Identity assessments as scores, tables and plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vitalband_trainer.common.tables import Cell, Evaluation, Table, headline
from vitalband_trainer.evaluation.contingency import matrix_plots
from vitalband_trainer.evaluation.cross_validation import Trial, share_of
from vitalband_trainer.evaluation.identity import (
    Assessment,
    Match,
    Scores,
    is_misnamed,
    is_named,
    is_nearest,
    own_distance,
    scores,
)
from vitalband_trainer.evaluation.intervals import percent

HEADLINE = "recordings identified"

_COLUMNS = ["Test", "Enrolled", "People tested", "Refused", "Nearest", "Named", "Misnamed"]
_COLUMNS += ["Equal error rate", "Strangers accepted", "Strongest baseline"]
_NOTE = (
    "Refused recordings count as misses. Nearest: the right person is the closest. Named: and "
    "accepted. Misnamed: filed under another enrolled person. Strangers: each person tested "
    "against a model made without them. The baseline counts nearest, and never says unknown."
)


def report(assessments: Mapping[str, Assessment], title: str = "Identity") -> Evaluation:
    """One table row for each named assessment. The first gives the headline."""
    found = {name: scores(assessment) for name, assessment in assessments.items()}
    rows = [_row(name, assessments[name], found[name]) for name in assessments]
    tables = [Table(title, _COLUMNS, rows, _NOTE)]
    plots = []
    for name, assessment in assessments.items():
        trials = assessment.members
        tables.append(_separation(trials, f"How well each person separates: {name}"))
        answered = [(t.example.person, t.answer.nearest) for t in trials if t.answer.nearest]
        plots += matrix_plots(name, answered)
    first: dict[str, Any] = {"headline": headline(HEADLINE, next(iter(found.values()))["accuracy"])}
    return Evaluation(first | found, tables, plots)


def _row(name: str, assessment: Assessment, found: Scores) -> list[Cell]:
    rate, interval = found["equal_error_rate"], found["equal_error_interval"]
    baseline, guesses = assessment.strongest_baseline()
    return [
        name,
        found["enrolled"],
        found["people"],
        found["refused"],
        str(share_of(assessment.members, is_nearest)),
        str(share_of(assessment.members, is_named)),
        found["misnamed"],
        None if rate is None or interval is None else percent(rate, interval),
        str(share_of(assessment.strangers, is_misnamed)) if assessment.strangers else None,
        f"{share_of(guesses, is_nearest)}, {baseline}",
    ]


def _separation(trials: list[Trial[Match]], title: str) -> Table:
    """For each person: their distance to themselves, and to the person most like them."""
    names = sorted({trial.example.person for trial in trials})
    rows = [_person(name, [t for t in trials if t.example.person == name]) for name in names]
    columns = ["Person", "Nearest", "Named", "Own distance", "Most like", "Their distance"]
    note = "Medians, in thresholds: a person separates well with their own under 1, others over."
    return Table(title, columns, rows, note, detail=len(names) > 12)


def _person(name: str, trials: list[Trial[Match]]) -> list[Cell]:
    answered = [trial.answer.distances for trial in trials if np.isfinite(own_distance(trial))]
    medians = {
        other: round(float(np.median([each[other] for each in answered if other in each])), 2)
        for other in sorted({other for each in answered for other in each})
    }
    own = medians.pop(name, None)
    most_like = min(medians, key=medians.__getitem__, default=None)
    counts = [f"{sum(map(test, trials))}/{len(trials)}" for test in (is_nearest, is_named)]
    return [name, *counts, own, most_like, medians.get(most_like or "")]
