"""ECG identity in homes of a few people, enrolled on one day and tested on another."""

from collections.abc import Mapping
from typing import TypedDict

from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation.cross_validation import share_of
from vitalband_trainer.evaluation.identity import is_misnamed, is_named
from vitalband_trainer.evaluation.identity_homes import Outcome, homes, try_homes
from vitalband_trainer.evaluation.splits import Split, single
from vitalband_trainer.kinds.ecg.datasets import is_held_out_person
from vitalband_trainer.kinds.ecg.examples import Ecg
from vitalband_trainer.kinds.ecg.methods import METHODS, by_correlation, first_release

SET_ASIDE = "2 to 5, set-aside half"

_FAMILIES = range(2, 6)
_COLUMNS = ["Homes", "People", "Named", "Misnamed", "People as strangers", "Strangers accepted"]
_COLUMNS += ["Sure and right", "Sure of a stranger"]
_NOTE = (
    "For each size, everyone tested founds a home with others drawn at random, enrolled from up to "
    "three recordings each. It is tested on its members' recordings, where a refusal is a miss, "
    "and on one recording of everyone else."
)
_BASELINE_COLUMNS = ["Homes", "People", "Named", "Named by the first release"]
_BASELINE_COLUMNS += ["Named by correlation", "First release at its own threshold"]
_BASELINE_NOTE = (
    "The baselines' thresholds are set on these very tests, to accept as many strangers as the "
    "best method did. The first release matched by angle, among simulated hearts."
)


class _Scores(TypedDict):
    people: int
    named: float
    misnamed: float
    strangers_accepted: float


def of_heartprint(split: Split[Ecg]) -> Evaluation:
    """Homes and their strangers come from one half of the people at a time."""
    [whole] = split.folds
    aside, tuning = (
        single(
            split.unit, whole.train, (e for e in whole.test if is_held_out_person(e.person) == side)
        )
        for side in (True, False)
    )
    tests = {
        SET_ASIDE: homes(aside, _FAMILIES),
        "1, set-aside half": homes(aside, [1]),
        "2 to 5, tuning half": homes(tuning, _FAMILIES),
    }
    return tables("Heartprint, visit 1 → 2", tests)


def of_ecgid(same_day: Split[Ecg], later: Split[Ecg]) -> Evaluation:
    """Few people came back, so the strangers are everyone's rec_2."""
    strangers = same_day.folds[0].test
    tests = {
        "1, later days": homes(later, [1], strangers),
        "2 to 5, later days": homes(later, _FAMILIES, strangers),
        "10, later days": homes(later, [10], strangers),
        "3, same day": homes(same_day, [3]),
    }
    return tables("ECG-ID, from rec_1 alone", tests)


def tables(data: str, tests: Mapping[str, Split[Ecg]]) -> Evaluation:
    scores, rows, baselines = {}, list[list[Cell]](), list[list[Cell]]()
    for name, split in tests.items():
        if split and (outcome := try_homes(split, METHODS["best"])).strangers:
            scores[name] = found = _scores(outcome)
            rows.append([name, *_cells(outcome)])
            baselines.append([*rows[-1][:3], *_baselines(split, found["strangers_accepted"])])
    title = f"Households: {data}"
    equal = Table(f"{title}, at equal stranger rates", _BASELINE_COLUMNS, baselines, _BASELINE_NOTE)
    return Evaluation({"households": scores}, [Table(title, _COLUMNS, rows, _NOTE), equal])


def _scores(outcome: Outcome) -> _Scores:
    named = share_of(outcome.members, is_named)
    return {
        "people": named.people,
        "named": named.value,
        "misnamed": share_of(outcome.members, is_misnamed).value,
        "strangers_accepted": share_of(outcome.strangers, is_misnamed).value,
    }


def _cells(outcome: Outcome) -> list[Cell]:
    named, accepted = share_of(outcome.members, is_named), share_of(outcome.strangers, is_misnamed)
    return [
        named.people,
        str(named),
        str(share_of(outcome.members, is_misnamed)),
        accepted.people,
        str(accepted),
        str(share_of(outcome.members, lambda trial: trial.answer.sure and is_named(trial))),
        str(share_of(outcome.strangers, lambda trial: trial.answer.sure)),
    ]


def _baselines(split: Split[Ecg], stranger_rate: float) -> list[Cell]:
    release, correlation = try_homes(split, first_release), try_homes(split, by_correlation)
    equal = [outcome.at_stranger_rate(stranger_rate) for outcome in (release, correlation)]
    own = "{named:.1%} named, {misnamed:.1%} misnamed, {strangers_accepted:.1%} of strangers"
    return [*(str(share_of(o.members, is_named)) for o in equal), own.format(**_scores(release))]
