"""Everything that one data set can say about a method."""

import numpy as np
from sklearn.linear_model import LinearRegression

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.pressure import agreement, agreement_table
from vitalband_trainer.evaluation.results import Evaluation, Table
from vitalband_trainer.methods.ppg.comparison import paper_table
from vitalband_trainer.methods.ppg.readings import Reading, people, pressures, read_all
from vitalband_trainer.methods.ppg.regression import fit_pair, folds
from vitalband_trainer.methods.ppg.scoring import PRESSURES, summarise
from vitalband_trainer.methods.ppg.training import labelled
from vitalband_trainer.methods.ppg.trials import run_trials
from vitalband_trainer.recordings.types import Dataset


def evaluate(dataset: Dataset, method: str, with_paper_table: bool = True) -> Evaluation:
    readings, notes = read_all(dataset)
    result = summarise(run_trials(readings, method), dataset.name, method)
    if not result.tables:
        raise VitalbandError(
            f"The {method} method answers under two recordings of {dataset.name}, so nothing can "
            "be held out. Add recordings, or try --method best."
        )
    scores, tables, plots = result.scores, result.tables, result.plots
    if method == "best" and (table := _with_age_and_sex(readings, dataset.name)):
        tables.append(table)
    if with_paper_table and (paper := paper_table(readings, dataset.name)):
        scores, tables, plots = scores | paper.scores, tables + paper.tables, plots + paper.plots
    return Evaluation(scores, tables, plots, labelled(notes, dataset.simulated))


def _with_age_and_sex(readings: list[Reading], name: str) -> Table | None:
    """What they would add. The device asks for neither."""
    known = [r for r in readings if r.features and {"age", "sex"} <= r.entry.extra.keys()]
    who = np.array(people(known))
    if len(set(who)) < 20:
        return None
    try:
        age = np.array([[float(r.entry.extra["age"])] for r in known])
    except ValueError:
        return None
    both = np.c_[age, [str(r.entry.extra["sex"]).upper().startswith("M") for r in known]]
    x, y = np.array([r.features["outline"] for r in known if r.features], float), pressures(known)
    inputs = {"age alone": age, "age and sex": both, "pulse, age and sex": np.c_[x, both]}
    estimates = {key: np.empty_like(y) for key in inputs}
    for test in folds(list(who)):
        for key, rows in inputs.items():
            if rows.shape[1] > 2:
                fits = fit_pair(rows[~test], y[~test], list(who[~test]))
            else:
                fits = tuple(LinearRegression().fit(rows[~test], z) for z in y[~test].T)
            estimates[key][test] = np.column_stack([fit.predict(rows[test]) for fit in fits])
    lines = [
        (f"{pressure}: {key}", agreement(estimate[:, k], y[:, k], list(who)))
        for k, pressure in enumerate(PRESSURES.values())
        for key, estimate in estimates.items()
    ]
    note = "In floating point on the desktop: the device uses the pulse alone."
    return agreement_table(f"{name}, by person, with age and sex", lines, True, note)
