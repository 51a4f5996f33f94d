"""Held-out estimates as tables, plots, scores and the uncalibrated interval.

The two settings with a single pair, `fresh` and `stale`, give scores alone.
"""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.pressure import agreement_table
from vitalband_trainer.evaluation.regression import SIDES, Estimates, mean_error
from vitalband_trainer.kinds.ppg.examples import Pulses

Settings = Mapping[str, Estimates]

_LEARNERS = {"ours": "estimate", "mean": "training mean"}
_BASELINE = {"rough": "mean", "fresh": "carried", "stale": "carried"}
_MIN_ERRORS = 20  # from which an interval's coverage is worth measuring
_MIN_RESAMPLED = 5  # people


class _Gain(TypedDict):
    gain: float
    gain_interval: list[float]
    really_better: bool  # the interval excludes zero, in our favour
    half_width: float | None
    coverage: float | None


def interval(rough: Estimates) -> list[int] | None:
    """Both half-widths in tenths of mmHg, and the lower measured coverage in percent."""
    covered, widths = rough.covered(), rough.half_widths()
    if widths is None or np.isfinite(covered[:, 0]).sum() < _MIN_ERRORS:
        return None
    return [*map(int, np.ceil(10 * widths)), round(100 * np.nanmean(covered, axis=0).min())]


def summarise(found: Settings, cohort: Pulses, method: str) -> Evaluation:
    rough = found["rough"]
    scores: dict[str, Any] = {"headline": mean_error(rough.errors())}
    scores |= {name: _scores(e, name) for name, e in found.items() if e.answered.sum() > 1}
    if "rough" not in scores:
        return Evaluation(scores)
    answered, offered = scores["rough"]["people_answered"], scores["rough"]["people"]
    rows, gains, plots = [], list[list[Cell]](), []
    for side, (key, pressure) in enumerate(SIDES.items()):
        rows += [(f"{pressure}: {text}", rough.agreement(k, side)) for k, text in _LEARNERS.items()]
        gains.append([pressure, answered, *_gain_cells(scores["rough"][key])])
        plots.append(rough.plot(f"{pressure}, uncalibrated", "ours", side))
    title = f"{cohort.name}, {method} method, {_split(cohort)}, uncalibrated"
    note = f"{answered} of {offered} people or groups were answered."
    tables = [agreement_table(title, rows, cuffless=True, note=note)]
    columns = ["Pressure", "People", "MAE gained on the baseline", "Gain's interval above zero"]
    columns += ["Prediction interval", "Its coverage"]
    note = "In mmHg. A fold's interval holds 90% of the other folds' errors."
    tables.append(Table(f"{cohort.name}, {method} method: gain and coverage", columns, gains, note))
    return Evaluation(scores, tables, plots)


def by_source(rough: Estimates) -> Table:
    sources = np.array([example.source for example in rough.examples])
    figures = np.abs(rough.errors()), np.abs(rough.errors("mean")), 100 * rough.covered()
    rows: list[list[Cell]] = []
    for name in dict.fromkeys(sources.tolist()):
        own = people(example for example in rough.examples if example.source == name)
        means = (np.nanmean(figure[sources == name], axis=0) for figure in figures)
        rows.append([name, len(own), *("{:.1f}/{:.1f}".format(*mean) for mean in means)])
    columns = ["Site", "People or groups", "MAE, mmHg", "Seated training mean's", "Coverage, %"]
    note = "Systolic/diastolic. The interval is set by the errors at the other sites."
    return Table("Uncalibrated, with each site left out", columns, rows, note)


def _split(cohort: Pulses) -> str:
    if len(people(cohort.examples)) == 1:
        return "one person, by recording"
    if len(cohort.sets) > 1:
        return "pooled"
    return "by group" if cohort.name in ("challenge-2015", "uci") else "by person"


def _scores(estimates: Estimates, setting: str) -> dict[str, Any]:
    everyone = np.array([example.person for example in estimates.examples])
    answered, offered = len(set(everyone[estimates.answered])), len(set(everyone))
    scores: dict[str, Any] = {"people_answered": answered, "people": offered}
    for side, key in enumerate(SIDES):
        for name in (name for name in estimates.values if name != "width"):
            result = estimates.agreement(name, side)
            if result and name == "ours":
                scores[key] = {**result.scores(), **_gain(estimates, setting, side)}
            elif result:
                scores[key][f"mae_{name}"] = result.mae
    return scores


def _gain(estimates: Estimates, setting: str, side: int) -> _Gain:
    gain, (low, high) = estimates.gain(_BASELINE[setting], side)
    resampled = len(set(np.array(estimates.groups)[estimates.answered]))
    half_width = coverage = None
    if "width" in estimates.values:  # the firmware gave each estimate its own
        widths = estimates.values["width"][estimates.answered, side]
        sizes = np.abs(estimates.errors())[estimates.answered, side]
        half_width, coverage = float(widths.mean()), float((sizes <= widths).mean())
    elif fixed := interval(estimates):
        half_width, coverage = fixed[side] / 10, float(np.nanmean(estimates.covered()[:, side]))
    return {
        "gain": gain,
        "gain_interval": [low, high],
        "really_better": low > 0 and resampled >= _MIN_RESAMPLED,
        "half_width": half_width,
        "coverage": coverage,
    }


def _gain_cells(gain: _Gain) -> list[Cell]:
    low, high = gain["gain_interval"]
    cells: list[Cell] = [f"{gain['gain']:+.2f} ({low:+.2f} to {high:+.2f})"]
    cells.append("yes" if gain["really_better"] else "no")
    if gain["coverage"] is None:
        return [*cells, "too few readings", None]
    return [*cells, f"±{gain['half_width']:.1f}", f"{gain['coverage']:.1%}"]
