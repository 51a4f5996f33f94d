"""An identity assessment as scores, tables and plots."""

from typing import Any

import numpy as np

from vitalband_trainer.evaluation.identity import (
    Assessment,
    Trial,
    contingency,
    equal_error_rate,
    omission_commission,
    proportional_fit,
)
from vitalband_trainer.evaluation.intervals import bootstrap, share, wilson
from vitalband_trainer.evaluation.results import Cell, Evaluation, Plot, Series, Table

_NOTE = (
    "Refused recordings count as misses. Nearest: the right person is the closest. Named: and "
    "within the threshold. Strangers: each person tried against a model made without them. "
    "Baseline: always naming the person with the most recordings. In brackets, 95% intervals."
)


def report(assessments: dict[str, Assessment], title: str = "Identity") -> Evaluation:
    """One table row for each named assessment. The first gives the headline."""
    scores: dict[str, Any] = {name: figures(a) for name, a in assessments.items()}
    first = next(iter(scores))
    columns = ["Test", "Enrolled", "Refused", "Nearest", "Named", "Equal error rate"]
    rows = [_row(name, scores[name]) for name in assessments]
    tables = [Table(title, [*columns, "Strangers accepted", "Baseline"], rows, _NOTE)]
    plots = []
    for name, assessment in assessments.items():
        tables.append(separation(assessment, f"How well each person separates: {name}"))
        plots += _matrices(name, assessment)
    return Evaluation({"headline": headline(scores[first]["accuracy"]), **scores}, tables, plots)


def headline(accuracy: float | None) -> dict[str, Any]:
    return {"name": "recordings identified", "value": accuracy, "higher_is_better": True}


def figures(assessment: Assessment) -> dict[str, Any]:
    trials = assessment.trials
    people = [trial.sample.person for trial in trials]
    right = np.array([trial.right for trial in trials])
    own = np.array([trial.own for trial in trials])
    others = [np.array(list(trial.others.values())) for trial in trials]

    def error_rate(chosen: Any) -> float:
        return equal_error_rate(own[chosen], np.concatenate([others[at] for at in chosen]))

    comparable = any(map(len, others))
    return {
        "enrolled": assessment.enrolled,
        "tests": len(trials),
        "refused": sum(trial.nearest is None for trial in trials),
        "right": int(right.sum()),
        "accuracy": float(right.mean()),
        "accuracy_interval": wilson(right.sum(), len(trials)),
        "balanced_accuracy": float(
            np.mean([right[np.equal(people, person)].mean() for person in sorted(set(people))])
        ),
        "named": sum(trial.named == trial.sample.person for trial in trials),
        "misnamed": sum(trial.named not in (None, trial.sample.person) for trial in trials),
        "equal_error_rate": error_rate(np.arange(len(trials))) if comparable else None,
        "equal_error_interval": bootstrap(error_rate, people) if comparable else None,
        "strangers": len(assessment.strangers),
        "strangers_accepted": sum(trial.named is not None for trial in assessment.strangers),
        "baseline": assessment.guessed / len(trials),
    } | (_row_figures(assessment) if assessment.rows else {})


def separation(assessment: Assessment, title: str) -> Table:
    """For each person: how near they come to themselves, and to whom they come next."""
    people = sorted({trial.sample.person for trial in assessment.trials})
    rows = [_person(p, [t for t in assessment.trials if t.sample.person == p]) for p in people]
    columns = ["Person", "Nearest", "Named", "Own distance", "Most like", "Their distance"]
    note = "Medians, in thresholds: a person separates well with their own under 1, others over."
    return Table(title, columns, rows, note, detail=len(people) > 12)


def _person(person: str, trials: list[Trial]) -> list[Cell]:
    answered = [trial for trial in trials if np.isfinite(trial.own)]
    others = {
        other: float(np.median([t.others[other] for t in answered if other in t.others]))
        for other in sorted({other for trial in answered for other in trial.others})
    }
    rival = min(others, key=lambda other: others[other], default=None)
    return [
        person,
        f"{sum(trial.right for trial in trials)}/{len(trials)}",
        f"{sum(trial.named == person for trial in trials)}/{len(trials)}",
        round(float(np.median([trial.own for trial in answered])), 2) if answered else None,
        rival,
        None if rival is None else round(others[rival], 2),
    ]


def _row_figures(assessment: Assessment) -> dict[str, Any]:
    right = np.array([truth == answer for truth, answer in assessment.rows])
    people = [truth for truth, _ in assessment.rows]
    _, counts = contingency(assessment.rows)
    return {
        "beats": len(right),
        "beat_accuracy": float(right.mean()),
        "beat_interval": bootstrap(lambda chosen: float(right[chosen].mean()), people),
        "beat_error": omission_commission(counts),
        "beat_error_fitted": omission_commission(proportional_fit(counts)),
        "agreement_with_sklearn": assessment.agreeing / len(right),
    }


def _row(name: str, scores: dict[str, Any]) -> list[Cell]:
    rate = scores["equal_error_rate"]
    return [
        name,
        scores["enrolled"],
        scores["refused"],
        share(scores["right"], scores["tests"]),
        share(scores["named"], scores["tests"]),
        None if rate is None else percent(rate, scores["equal_error_interval"]),
        share(scores["strangers_accepted"], scores["strangers"]) if scores["strangers"] else None,
        f"{scores['baseline']:.1%}",
    ]


def percent(value: float, interval: tuple[float, float]) -> str:
    return f"{value:.1%} ({100 * interval[0]:.1f}–{100 * interval[1]:.1f})"


def _matrices(name: str, assessment: Assessment) -> list[Plot]:
    answered = [(t.sample.person, t.nearest) for t in assessment.trials if t.nearest is not None]
    if not answered:
        return []
    people, counts = contingency(assessment.rows or answered)
    matrices = {"Contingency": counts.astype(int), "Fitted contingency": proportional_fit(counts)}
    return [
        Plot(f"{title}: {name}", "Person", "Taken for", [Series("matrix", people, rows)])
        for title, matrix in matrices.items()
        for rows in [matrix.round(3).tolist()]
    ]
