"""The PPG results page."""

from functools import partial
from pathlib import Path

import numpy as np

from vitalband_trainer import training
from vitalband_trainer.common.tables import Cell, Evaluation, Page, Summary, Table
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.evaluation.cross_validation import Learner
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.pressure import agreement_table
from vitalband_trainer.evaluation.regression import SIDES, Pressure, estimate
from vitalband_trainer.evaluation.splits import single
from vitalband_trainer.experiments.ppg.annotations import against_marks
from vitalband_trainer.experiments.ppg.per_person_results import personal_results
from vitalband_trainer.experiments.ppg.quality_gate import gate_tables
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.ppg import evaluation, paper, sites
from vitalband_trainer.kinds.ppg.examples import Pulse, Pulses
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.methods import predict, shipped
from vitalband_trainer.kinds.ppg.scoring import summarise

_CONTEXT = {
    "ppg-bp": "The best published MAE on PPG-BP by person is 13.06/8.04 mmHg (González et al., "
    "Scientific Data, 2023). Our features were chosen with this set in view.",
    "challenge-2015": "Challenge 2015 has no patient ids: groups are computed from ECG likeness, "
    "and unvalidated.",
}


def published(data: Path) -> Page:
    """Whatever the sets that are present can show."""
    folder, summary, results = data / "ppg", [], []
    if len(sets := sets_present(PPG, data, "ppg-bp", "seated-adults")) == 2:
        row, new_site = _at_a_new_site(*(training.read(PPG, dataset) for dataset in sets))
        summary.append(row)
        results.append(new_site)
    personal = personal_results(data)
    summary += personal.summary
    results += personal.parts
    for dataset in sets_present(PPG, data, *_CONTEXT):
        cohort = training.read(PPG, dataset)
        rough = evaluation.cross_validated(cohort, "best", calibrated=False)
        results.append(summarise(rough, cohort, "best"))
        results[-1] += evaluation.with_age_and_sex(cohort)
        results[-1].notes.append(_CONTEXT[dataset.name])
        rough = evaluation.cross_validated(cohort, "paper", calibrated=False)
        results.append(summarise(rough, cohort, "paper"))
    for dataset in sets_present(PPG, data, "uci", "challenge-2015"):
        results.append(paper.reproduce(training.read(PPG, dataset)))
    marks, segments = folder / "ppg-bp-fiducials/fiducials.csv", folder / "ppg-bp/0_subject"
    if marks.is_file() and segments.is_dir():
        results.append(against_marks(marks, segments))
    results += [
        _sensor_logs(training.read(PPG, logs)) for logs in sets_present(PPG, data, "max30102")
    ]
    return Page(summary, [*results, gate_tables(data)])


def _at_a_new_site(seated_training: Pulses, cohort: Pulses) -> tuple[Summary, Evaluation]:
    """The shipped model at a site that it was not trained on, and its own card's table."""
    model = shipped()
    learners: dict[str, Learner[Pulse, Pressure]] = {
        "shipped model": lambda _: partial(predict, load_module(model)),
        "seated training mean": sites.seated_mean,
        "always 120/80": lambda _: lambda _: Pressure(120, 80),
    }
    found = estimate(single(sites.site, seated_training.examples, cohort.examples), learners)
    graded = {name: [found.agreement(name, side) for side in (0, 1)] for name in learners}
    rows = [
        (f"{title}: {name}", graded[name][side])
        for side, title in enumerate(SIDES.values())
        for name in learners
    ]
    widths = np.array(model.constants["rough"][:2]) / 10
    covered = (np.abs(found.errors()[found.answered]) <= widths).mean(axis=0)
    note = "The shipped interval, ±{:.0f}/{:.0f}, holds {:.0%}/{:.0%}.".format(*widths, *covered)
    note += " The rule that shrinks the model was made stricter after a first score on this set."
    title = f"The shipped model, uncalibrated, at a new site: {cohort.name}"
    card = model.card.evaluation.tables if model.card.evaluation else []
    tables = [agreement_table(title, rows, True, note), *(t for t in card if "site" in t.title)]
    errors = {
        name: " / ".join("{:.1f} ({:.1f}–{:.1f})".format(a.mae, *a.mae_interval) for a in both if a)
        for name, both in graded.items()
    }
    strongest = min(list(learners)[1:], key=lambda name: np.nanmean(np.abs(found.errors(name))))
    row = Summary(
        "PPG pressure, uncalibrated, mean absolute error in mmHg",
        f"{cohort.name}, a new site: {found.answered.sum()} of {len(found.examples)} answered",
        len(people(cohort.examples)),
        errors["shipped model"],
        f"{errors[strongest]}, {strongest}",
    )
    return row, Evaluation({}, tables)


def _sensor_logs(logs: Pulses) -> Evaluation:
    module = load_module(shipped())
    rows: list[list[Cell]] = []
    for log in logs.examples:
        ours = "{:.0f}/{:.0f}".format(*predict(module, log)) if log.usable else "refused"
        rows.append([log.entry.path.name, "{:.0f}/{:.0f}".format(*log.target), ours])
    columns = ["Log", "Cuff, mmHg", "Shipped model, uncalibrated"]
    note = "The only recordings here from the device's own sensor, and in no training set."
    return Evaluation({}, [Table("Raw MAX30102 logs", columns, rows, note)])
