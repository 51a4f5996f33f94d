"""The cuff's results page."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vitalband.refusals import Refusal
from vitalband_trainer import training
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.common.tables import Cell, Evaluation, Page, Summary, Table
from vitalband_trainer.datasets.features import map_entries
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.cross_validation import Trial, share_of
from vitalband_trainer.evaluation.identity import (
    Assessment,
    Match,
    assess,
    is_misnamed,
    is_named,
    is_nearest,
)
from vitalband_trainer.evaluation.identity_report import report
from vitalband_trainer.evaluation.intervals import share
from vitalband_trainer.evaluation.splits import single, visit
from vitalband_trainer.experiments import papers
from vitalband_trainer.kinds.cuff import simulate
from vitalband_trainer.kinds.cuff.evaluation import (
    BASELINES,
    FROM_THREE,
    HIGHER,
    first_three,
    splits,
)
from vitalband_trainer.kinds.cuff.kind import CUFF
from vitalband_trainer.kinds.cuff.methods import IDENTITY
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry

_FIDGETS = 3  # tried on each recording
_RIGHT = 80  # tenths of a mmHg


def published(data: Path) -> Page:
    sets = {
        s.name: s for s in sets_present(CUFF, data, *(public.name for public in CUFF.public_sets))
    }
    parts = {name: papers.evaluate(CUFF, dataset) for name, dataset in sets.items()}
    graded = [name for name in ("hand-deflated", "omron") if name in sets]
    summary = [_pressure(name, parts[name].scores["pressure"]) for name in graded]
    if "omron" in sets:
        split = splits(training.read(CUFF, sets["omron"]))[FROM_THREE]
        found = assess(split, IDENTITY["best"], True, BASELINES)
        summary.append(_identity(found))
        parts["omron"] += _cost_of_the_threshold(found)
    simulated = _bad_days() + papers.evaluate(CUFF, simulate.dataset())
    return Page(summary, [*parts.values(), _movement([sets[name] for name in graded]), simulated])


def _pressure(name: str, scores: dict[str, Any]) -> Summary:
    def errors(how: str) -> str:
        sides = scores[how].values()
        sizes = ("{:.1f} ({:.1f}–{:.1f})".format(s["mae"], *s["mae_interval"]) for s in sides)
        return " / ".join(sizes)

    sbp, dbp = scores["default"].values()
    return Summary(
        "Cuff pressure, mean absolute error in mmHg",
        f"{name}: {sbp['answered']} of {sbp['offered']} answered",
        sbp["people"] or "not told apart",
        f"{errors('default')}; bias {sbp['bias']:+.1f} / {dbp['bias']:+.1f}",
        f"{errors('baseline')}, the others' mean",
    )


def _identity(found: Assessment) -> Summary:
    named, (baseline, guesses) = share_of(found.members, is_named), found.strongest_baseline()
    return Summary(
        "Cuff identity",
        f"omron, {FROM_THREE}",
        named.people,
        f"nearest {share_of(found.members, is_nearest)}; named {named}; strangers accepted "
        f"{share_of(found.strangers, is_misnamed)}",
        f"nearest {share_of(guesses, is_nearest)}, {baseline}",
    )


def _cost_of_the_threshold(found: Assessment) -> Evaluation:
    def within(limit: float, trial: Trial[Match]) -> Trial[Match]:
        close = min(trial.answer.distances.values(), default=np.inf) <= limit
        return replace(trial, answer=Match(named=trial.answer.nearest if close else None))

    rows: list[list[Cell]] = []
    for limit in 0.8, 1, 1.15:
        members = [within(limit, trial) for trial in found.members]
        strangers = [within(limit, trial) for trial in found.strangers]
        named = share_of(members, is_named)
        wrong = [str(share_of(trials, is_misnamed)) for trials in (members, strangers)]
        rows.append([limit, named.people, str(named), *wrong])
    columns = [
        "Threshold, times the shipped one",
        "People",
        "Named",
        "Misnamed",
        "Strangers accepted",
    ]
    note = "A result is `sure` within 0.8. The threshold was set on these same four people."
    title = f"What turning strangers away costs: omron, {FROM_THREE}"
    return Evaluation({}, [Table(title, columns, rows, note)])


def _movement(sets: list[Dataset]) -> Evaluation:
    rows: list[list[Cell]] = []
    for dataset in sets:
        tried = zip(dataset.entries, map_entries(_fidgeted, dataset), strict=True)
        kept = [(e, found) for e, found in tried if not isinstance(found, Refusal)]
        who = [entry.person or str(entry.path) for entry, _ in kept]
        shares = [
            str(share([found.count(verdict) for _, found in kept], who, _FIDGETS))
            for verdict in ("right", "wrong", "refused")
        ]
        rows.append([dataset.name, len(set(who)), *shares])
    columns = ["Set", "People or recordings", "Right", "Wrong", "Refused"]
    note = (
        "A simulated shake or squeeze is added between systolic and diastolic. Right is within "
        "8 mmHg of the undisturbed reading. The limits were set on other seeds of these recordings."
    )
    return Evaluation({}, [Table("Real deflations with a simulated fidget", columns, rows, note)])


def _fidgeted(entry: Entry) -> list[str]:
    raw = CUFF.to_device(read_entry(entry, "cuff"))
    still, logged = CUFF.extract(raw), CUFF.from_device(raw)
    pressure, random = logged.channels["cuff"], np.random.default_rng(sum(raw))
    verdicts = []
    for level in random.uniform(still["dbp"], still["sbp"], _FIDGETS) / 10:
        at_s = np.flatnonzero(pressure > level)[-1] / logged.rate
        moved = replace(
            logged, channels={"cuff": simulate.fidget(pressure, logged.rate, at_s, random)}
        )
        try:
            found = CUFF.extract(CUFF.to_device(moved))
        except Refusal:
            verdicts.append("refused")
            continue
        error = max(abs(found["sbp"] - still["sbp"]), abs(found["dbp"] - still["dbp"]))
        verdicts.append("right" if error <= _RIGHT else "wrong")
    return verdicts


def _bad_days() -> Evaluation:
    [usual] = first_three(training.read(CUFF, simulate.dataset()).examples).folds
    raised = simulate.dataset(list(map(simulate.raised, cohort(85))), range(5, 6))
    split = single(visit, usual.train, training.read(CUFF, raised).examples)
    assessments = {
        f"{name}, {HIGHER}": assess(split, IDENTITY[name], False, BASELINES) for name in IDENTITY
    }
    title = "Cuff identity with the pressure 35/18 mmHg up: simulated cohort"
    return replace(report(assessments, title), plots=[])
