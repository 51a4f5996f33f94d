"""Identity scores as tables, plots and JSON."""

from collections.abc import Mapping
from typing import TypedDict

from vitalband_trainer.common.tables import (
    Cell,
    Evaluation,
    Headline,
    Plot,
    Series,
    Table,
    headline,
)
from vitalband_trainer.evaluation.formatting import percent_text, share_text
from vitalband_trainer.evaluation.identity import (
    MOST_FREQUENT,
    Contingency,
    IdentityScores,
    PersonScores,
    proportional_fit,
)
from vitalband_trainer.evaluation.intervals import Interval

_MAX_PEOPLE_SHOWN = 12  # a longer table of people is given only in JSON

_COLUMNS = [
    "Test",
    "People enrolled",
    "People tested",
    "Refused",
    "Right person nearest",
    "Named correctly",
    "Named wrongly",
    "Equal error rate",
    "Strangers accepted",
    "Strongest baseline",
]
_NOTE = (
    "Results count recordings, and a refused recording counts as a miss. Right person nearest is "
    "the rank-1 accuracy. Named correctly means that the model also accepted the match, and did "
    'not answer "unknown". Named wrongly means that it gave the name of another enrolled person. '
    "To test strangers, each person is tested on a model that was trained without them. The "
    'baseline never answers "unknown", so compare it with Right person nearest.'
)
_PERSON_COLUMNS = [
    "Person",
    "Right person nearest",
    "Named correctly",
    "Distance to self (× threshold)",
    "Most similar person",
    "Distance to them (× threshold)",
]
_PERSON_NOTE = (
    "Distances are medians, as multiples of the model's threshold. A person is recognised well if "
    "the distance to self is under 1 and the distance to everyone else is over 1."
)


class _Json(TypedDict):
    enrolled: int
    people: int  # who were tested
    tests: int
    refused: int
    right: int  # tests in which the right person was nearest
    accuracy: float
    accuracy_interval: Interval
    balanced_accuracy: float
    named: int
    misnamed: int
    equal_error_rate: float | None
    equal_error_interval: Interval | None
    strangers: int
    strangers_accepted: int
    baseline: float  # the accuracy of always answering with the most frequent person
    strongest_baseline: float


def identity_report(tests: Mapping[str, IdentityScores], title: str = "Identity") -> Evaluation:
    """A table with a row for each test, then each test's people. The first test is the headline."""
    rows = [_row(name, scores) for name, scores in tests.items()]
    tables = [Table(title, _COLUMNS, rows, _NOTE)]
    plots = []
    for name, scores in tests.items():
        tables.append(_people_table(name, scores.by_person))
        plots += contingency_plots(name, scores.contingency)
    first = next(iter(tests.values()))
    by_test = {name: _json(scores) for name, scores in tests.items()}
    return Evaluation(
        {"headline": identity_headline(first.nearest.value), **by_test}, tables, plots
    )


def identity_headline(accuracy: float | None) -> Headline:
    return headline("recordings identified", accuracy)


def contingency_plots(test: str, contingency: Contingency) -> list[Plot]:
    """The matrix as counted, and after iterative proportional fitting."""
    if not contingency.people:
        return []
    matrices = {
        "Contingency matrix": contingency.counts.astype(int),
        "Fitted contingency matrix": proportional_fit(contingency.counts).round(3),
    }
    plots = []
    for title, matrix in matrices.items():
        series = Series("matrix", contingency.people, matrix.tolist())
        plots.append(Plot(f"{title}: {test}", "True person", "Nearest person", [series]))
    return plots


def _row(test: str, scores: IdentityScores) -> list[Cell]:
    strangers, baseline = scores.naming.strangers_accepted, scores.strongest_baseline
    return [
        test,
        scores.enrolled,
        scores.nearest.people,
        scores.refused,
        share_text(scores.nearest),
        share_text(scores.naming.named),
        scores.naming.misnamed.hits,
        percent_text(scores.equal_error_rate) if scores.equal_error_rate else None,
        share_text(strangers) if strangers.total else None,
        f"{share_text(scores.baselines[baseline])}, {baseline}",
    ]


def _people_table(test: str, people: list[PersonScores]) -> Table:
    rows: list[list[Cell]] = [
        [
            each.person,
            f"{each.nearest}/{each.tests}",
            f"{each.named}/{each.tests}",
            each.distance_to_self,
            each.most_similar,
            each.distance_to_most_similar,
        ]
        for each in people
    ]
    title = f"How well each person is recognised: {test}"
    return Table(title, _PERSON_COLUMNS, rows, _PERSON_NOTE, len(people) > _MAX_PEOPLE_SHOWN)


def _json(scores: IdentityScores) -> _Json:
    naming, equal_error = scores.naming, scores.equal_error_rate
    return {
        "enrolled": scores.enrolled,
        "people": scores.nearest.people,
        "tests": scores.nearest.total,
        "refused": scores.refused,
        "right": scores.nearest.hits,
        "accuracy": scores.nearest.value,
        "accuracy_interval": scores.nearest.interval,
        "balanced_accuracy": scores.balanced_accuracy,
        "named": naming.named.hits,
        "misnamed": naming.misnamed.hits,
        "equal_error_rate": equal_error.value if equal_error else None,
        "equal_error_interval": equal_error.interval if equal_error else None,
        "strangers": naming.strangers_accepted.total,
        "strangers_accepted": naming.strangers_accepted.hits,
        "baseline": scores.baselines[MOST_FREQUENT].value,
        "strongest_baseline": scores.baselines[scores.strongest_baseline].value,
    }
