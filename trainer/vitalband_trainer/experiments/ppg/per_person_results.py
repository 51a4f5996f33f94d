"""The personal model's part of the results page."""

from pathlib import Path
from typing import Any

from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Evaluation, Page, Summary, Table
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.example import Example, people
from vitalband_trainer.evaluation.splits import part
from vitalband_trainer.evaluation.timeline import timelines
from vitalband_trainer.kinds.ppg import per_person
from vitalband_trainer.kinds.ppg.datasets import is_held_out
from vitalband_trainer.kinds.ppg.evaluation import forward_in_time
from vitalband_trainer.kinds.ppg.examples import Pulse, Pulses
from vitalband_trainer.kinds.ppg.forward import CONTROLS, Forward
from vitalband_trainer.kinds.ppg.forward_tables import SETTLED, by_pairs, tables
from vitalband_trainer.kinds.ppg.history import cuff_readings
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.methods import shipped

_SETTLED = f"{SETTLED} to 8 pairs"
_NOTES = [
    "These are patients in intensive care or under anaesthesia, over minutes to hours, and an "
    "arterial line stands in for the cuff: one reading a block in uci, and one every five minutes "
    "in uq. They show nothing about days.",
    "The personal model was designed on uci without the groups that are set aside. Those, and uq, "
    "were scored once it was fixed. A family joins groups that may be one patient. uq takes the "
    "shipped trend; with three people, its intervals mean little. Its row of every fifth "
    "minute was added after the others had been scored.",
]


def personal_results(data: Path) -> Page:
    tests: dict[str, Forward] = {}
    parts = []
    if sets_present(PPG, data, "uci"):
        pooled = training.read(PPG, sets_present(PPG, data, "challenge-2015", "uci")).examples
        by_group = forward_in_time(pooled)
        by_family = forward_in_time(pooled, _family).where(_is_uci).with_pairs(SETTLED)
        tests |= by_pairs(by_group.where(_is_uci), "uci, ")
        tests[f"uci set aside, {_SETTLED}"] = tests[f"uci, {_SETTLED}"].where(_is_aside)
        tests[f"uci by family, {_SETTLED}"] = by_family
        tests[f"uci set aside, by family, {_SETTLED}"] = by_family.where(_is_aside)
        tests["challenge-2015, 1 pair"] = by_group.where(lambda e: not _is_uci(e)).with_pairs(1, 1)
    for dataset in sets_present(PPG, data, "uq"):
        cohort = training.read(PPG, dataset)
        tests |= by_pairs(forward_in_time(cohort.examples), "uq, ")
        tests[f"uq, {_SETTLED}, every fifth minute"] = _at_readings(
            tests[f"uq, {_SETTLED}"], cohort
        )
        parts.append(_own_svrs(cohort))
    names = [f"{name}, {_SETTLED}" for name in ("uci", "uq")]
    summary = [_summary(name, tests[name]) for name in names if tests.get(name)]
    return Page(summary, [tables(tests) + Evaluation({}, notes=_NOTES), *parts] if tests else [])


def _at_readings(found: Forward, cohort: Pulses) -> Forward:
    """Only where the next cuff reading is due, so that the last one is five minutes old."""
    due = {part(then) for line in timelines(cohort.examples) for then in cuff_readings(line)}
    return found.where(lambda example: part(example) in due)


def _summary(name: str, found: Forward) -> Summary:
    control, answered = found.best_control(), found.estimates.answered
    both = filter(None, (found.estimates.agreement("ours", side) for side in (0, 1)))
    return Summary(
        "PPG pressure from the wearer's own pairs, mean absolute error in mmHg",
        f"{name}, patients, forward in time: {answered.sum()} of {len(answered)} answered",
        len(people(found.estimates.examples)),
        " / ".join("{:.1f} ({:.1f}–{:.1f})".format(a.mae, *a.mae_interval) for a in both),
        "{:.1f} / {:.1f}, ".format(*found.mae(control))
        + CONTROLS[control][0].lower()
        + CONTROLS[control][1:],
    )


def _own_svrs(cohort: Pulses) -> Evaluation:
    rows: list[list[Cell]] = [
        [c.person, c.pairs, c.tested, f"{c.with_own:.1f}", f"{c.without:.1f}", ("no", "yes")[c.won]]
        for c in per_person.with_per_person_svrs(shipped(), cohort)[1]
    ]
    columns = ["Person", "Pairs", "Tested", "With their SVR", "Without", "Adopted"]
    note = (
        "Mean absolute error of both pressures in mmHg, on each person's latest third of pairs. "
        "This is the comparison that decides, so it flatters an adopted SVR."
    )
    return Evaluation({}, [Table(f"{cohort.name}: an SVR of one's own", columns, rows, note)])


def _family(example: Example[Any, Any]) -> str:
    return str(example.entry.extra.get("family", example.person))


def _is_uci(example: Pulse) -> bool:
    return example.source == "uci"


def _is_aside(example: Pulse) -> bool:
    return is_held_out(example.person)
