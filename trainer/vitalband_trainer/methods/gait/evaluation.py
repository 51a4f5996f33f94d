"""The paper's evaluation, with baselines and a held-out study beside it."""

from typing import Any

import numpy as np
from scipy.stats import kruskal

from vitalband_trainer.evaluation.results import Cell, Evaluation, Plot, Series, Table
from vitalband_trainer.methods.gait.classifier import BASES, discriminant, held_out
from vitalband_trainer.methods.gait.cohort import PD, QUESTIONS, Case, Question
from vitalband_trainer.methods.gait.scores import COLUMNS, Outcome, cells

CAUTION = "A result is a resemblance to the walks that the model was trained on, never a diagnosis."

_UNITS = {"cv": 100, "alpha": 1000}


def evaluate_cases(cases: list[Case], method: str, notes: list[str]) -> Evaluation:
    scores: dict[str, Any] = {}
    tables, plots, notes = [], [], list(notes)
    for question in QUESTIONS:
        asked = question.cases(cases)
        if not can_test(asked, question):
            notes.append(f"Not tested, with under two people on a side: {question.title}.")
            continue
        outcome = left_out(asked, question, method)
        scores[question.name] = found = outcome.scores() | baselines(asked, question)
        found["cross_table"] = outcome.cross_table()
        tables += _question_tables(question, method, found)
        plots += _plane(asked, question, method)
    main = scores.pop(PD.name, {})
    scores = {"headline": headline(main.get("accuracy")), **main, **scores}
    if studies := study_held_out(cases, method):
        scores["study_held_out"] = studies
        rows = [[study, found["walks"], *cells(found)] for study, found in studies.items()]
        title = f"{PD.title}, trained on the other studies"
        tables.append(Table(title, ["Study", "Walks", *COLUMNS], rows))
    scores["kruskal_wallis"], groups = kruskal_wallis(cases, method)
    return Evaluation(scores, [*tables, groups], plots, [*notes, CAUTION])


def headline(accuracy: float | None) -> dict[str, Any]:
    return {"name": "accuracy", "value": accuracy, "higher_is_better": True}


def can_test(cases: list[Case], question: Question) -> bool:
    sides = ({c.person for c in cases if c.features and question.truth(c) == s} for s in (0, 1))
    return min(map(len, sides)) >= 2


def left_out(cases: list[Case], question: Question, method: str, basis: str = "") -> Outcome:
    """Leaves each person out in turn."""
    bases = {basis: BASES[method][basis]} if basis else BASES[method]
    odds = held_out(cases, [case.person for case in cases], question, method, bases)
    return Outcome.of(cases, question, odds)


def baselines(cases: list[Case], question: Question) -> dict[str, Any]:
    share = float(np.mean([bool(question.truth(case)) for case in cases]))
    found: dict[str, Any] = {"larger_class": max(share, 1 - share), "age_only": None}
    aged = [case for case in cases if case.age is not None]
    if can_test(aged, question) and len({case.age for case in aged}) > 3:
        outcome = Outcome.of(aged, question, np.zeros(len(aged)))
        ages, people = np.array([[case.age] for case in aged]), np.array(outcome.people)
        for person in set(people):
            own = people == person
            lda = discriminant(ages[~own], outcome.truth[~own])
            outcome.odds[own] = lda.decision_function(ages[own])
        found["age_only"] = outcome.scores()
    return found


def study_held_out(cases: list[Case], method: str) -> dict[str, dict[str, Any]]:
    """Each study answered by a model of the others, and then all of them together."""
    studies = [str(case.entry.extra.get("study", "")) for case in cases]
    if len(set(studies)) < 2:
        return {}
    odds = held_out(cases, studies, PD, method, BASES[method])
    found = {}
    for study in sorted(set(studies)):
        rows = [at for at, own in enumerate(studies) if own == study]
        found[study] = Outcome.of([cases[at] for at in rows], PD, odds[rows]).scores()
    return found | {"all": Outcome.of(cases, PD, odds).scores()}


def kruskal_wallis(cases: list[Case], method: str) -> tuple[dict[str, Any], Table]:
    """Whether CV and α differ between the groups. Each person counts once, by their median."""
    groups = sorted({case.group for case in cases})
    scores, rows = {}, []
    for name, label in (("cv", "CV, %"), ("alpha", "α")):
        walks: dict[tuple[str, str], list[float]] = {}
        for case in cases:
            if (value := _rhythm(case, method)[name]) is not None:
                walks.setdefault((case.group, case.person), []).append(value)
        samples = [[np.median(v) for (own, _), v in walks.items() if own == g] for g in groups]
        row: list[Cell] = [f"{np.median(s):.2f} ({len(s)})" if s else None for s in samples]
        filled = [sample for sample in samples if sample]
        if len(filled) > 1 and np.ptp(np.concatenate(filled)):
            statistic, p = map(float, kruskal(*filled))
            scores[name] = {"h": statistic, "p": p}
            rows.append([label, *row, f"{statistic:.1f}", f"{p:.2g}"])
    columns = ["Median (people)", *groups, "H", "p"]
    return scores, Table("Kruskal–Wallis across the groups", columns, rows)


def _rhythm(case: Case, method: str) -> dict[str, float | None]:
    prefix = "paper_" if method == "paper" else ""
    values = ((name, case.features.get(prefix + name), one) for name, one in _UNITS.items())
    return {name: None if value is None else value / one for name, value, one in values}


def _question_tables(question: Question, method: str, found: dict[str, Any]) -> list[Table]:
    rows: list[list[Cell]] = [
        [f"Gait, {method} method", *cells(found)],
        ["Larger class", *cells({"accuracy": found["larger_class"]})],
    ]
    if found["age_only"]:
        rows.append(["Age alone", *cells(found["age_only"])])
    note = f"Each person left out; {found['answered']} of {found['walks']} walks answered."
    sides = [question.no, question.yes]
    cross = [[side, *row] for side, row in zip(sides, found["cross_table"], strict=True)]
    return [
        Table(question.title, ["From", *COLUMNS], rows, note),
        Table(f"{question.title}: cross-table", ["Truth ╲ answer", *sides, "refused"], cross),
    ]


def _plane(cases: list[Case], question: Question, method: str) -> list[Plot]:
    """The walks by CV and α, with the boundary of an LDA on those two."""
    cases = [case for case in cases if _rhythm(case, method)["alpha"] is not None]
    if not can_test(cases, question):
        return []
    points = np.array([list(_rhythm(case, method).values()) for case in cases])
    groups = np.array([case.group for case in cases])
    cv, alpha = points.T
    series = [
        Series("points", cv[groups == g].tolist(), alpha[groups == g].tolist(), g)
        for g in np.unique(groups).tolist()
    ]
    lda = discriminant(points, [bool(question.truth(case)) for case in cases])
    origin, *units = lda.decision_function([[0, 0], [1, 0], [0, 1]])
    weights, low, high = np.array(units) - origin, points.min(axis=0), points.max(axis=0)
    ends = []
    for along, across in ((0, 1), (1, 0)):  # where it meets the box around the points
        for edge in (low[along], high[along]) if weights[across] else ():
            other = -(origin + weights[along] * edge) / weights[across]
            if low[across] <= other <= high[across]:
                ends.append((other, edge) if along else (edge, other))
    if ends:
        x, y = np.transpose(ends).tolist()
        series.append(Series("line", x, y, "LDA on CV and α"))
    return [Plot(f"{question.title}: the CV–α plane", "CV, %", "α", series)]
