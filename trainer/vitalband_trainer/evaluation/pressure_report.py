"""Blood pressure errors as tables, plots and JSON."""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from vitalband_trainer.common.tables import Cell, Headline, Plot, Series, Table, headline
from vitalband_trainer.evaluation.formatting import statistic_text
from vitalband_trainer.evaluation.pressure import Agreement
from vitalband_trainer.evaluation.regression import Estimates

# For each column of an array of pressures: its key in JSON, and its title.
PRESSURE_KEYS = ("sbp", "dbp")
PRESSURE_TITLES = ("Systolic", "Diastolic")

_COLUMNS = [
    "Estimate",
    "People",
    "Answered",
    "Bias ± SD (mmHg)",
    "MAE (mmHg)",
    "RMSD (mmHg)",
    "Within 5/10/15 mmHg (%)",
    "ISO 81060-2 limits",
    "BHS grade",
]
_ABBREVIATIONS = (
    "MAE is the mean absolute error, with its 95% confidence interval. RMSD is the root mean "
    "square difference."
)
_NOT_A_VALIDATION = "Meeting a standard's limits on these recordings is not a clinical validation."


class AgreementJson(TypedDict):
    answered: int
    offered: int
    people: int | None
    bias: float
    sd: float
    mae: float
    mae_interval: list[float]
    rmsd: float
    within: list[float]
    iso: bool
    bhs: str
    ieee: str


def agreement_json(agreement: Agreement) -> AgreementJson:
    return {
        "answered": agreement.answered,
        "offered": agreement.offered,
        "people": agreement.people,
        "bias": agreement.bias,
        "sd": agreement.sd,
        "mae": agreement.mae.value,
        "mae_interval": list(agreement.mae.interval),
        "rmsd": agreement.rmsd,
        "within": list(agreement.within),
        "iso": agreement.iso,
        "bhs": agreement.bhs,
        "ieee": agreement.ieee,
    }


def error_headline(mean_absolute_error: float | None) -> Headline:
    return headline("mean absolute error, mmHg", mean_absolute_error, higher_is_better=False)


def agreement_table(
    title: str,
    agreements: Iterable[tuple[str, Agreement | None]],
    cuffless: bool = False,
    note: str = "",
) -> Table:
    """A row for each named estimate. IEEE 1708 applies only to cuffless devices."""
    columns = [*_COLUMNS, "IEEE 1708 grade"] if cuffless else list(_COLUMNS)
    rows = []
    for name, agreement in agreements:
        row: list[Cell] = [name, *_cells(agreement, cuffless)]
        rows.append(row + [None] * (len(columns) - len(row)))
    sentences = [text for text in (note, _ABBREVIATIONS, _NOT_A_VALIDATION) if text]
    return Table(title, columns, rows, " ".join(sentences))


def estimates_table(title: str, estimates: Estimates, note: str) -> Table:
    """For a cuffless method: the systolic errors of every learner, then the diastolic errors."""
    agreements = [
        (f"{pressure}: {learner}", estimates.agreement(learner, column))
        for column, pressure in enumerate(PRESSURE_TITLES)
        for learner in estimates.values
    ]
    return agreement_table(title, agreements, cuffless=True, note=note)


def mae_text(agreements: Iterable[Agreement | None]) -> str:
    """The systolic and diastolic mean absolute error, such as "5.8 (4.1–7.6) / 4.0 (2.5–5.7)"."""
    return " / ".join(statistic_text(each.mae, 1, 1) for each in agreements if each)


def bland_altman_plots(estimates: Estimates, learner: str, subtitle: str) -> list[Plot]:
    """One for the systolic pressure, and one for the diastolic."""
    values, references = estimates.values[learner], estimates.references
    return [
        bland_altman(f"{pressure}, {subtitle}", values[:, column], references[:, column])
        for column, pressure in enumerate(PRESSURE_TITLES)
    ]


def bland_altman(title: str, estimates: ArrayLike, references: ArrayLike) -> Plot:
    """The difference against the mean, with the bias and the 95% limits of agreement."""
    both = np.array([estimates, references], float)
    estimate, reference = both[:, np.isfinite(both).all(axis=0)]
    errors = estimate - reference
    means = (estimate + reference) / 2
    series = [Series("points", means.round(1).tolist(), errors.round(1).tolist())]
    if len(errors) > 1:
        bias, spread = float(errors.mean()), 1.96 * float(errors.std(ddof=1))
        levels = {"bias": bias, "+1.96 SD": bias + spread, "−1.96 SD": bias - spread}
        series += [Series("level", [], [round(y, 2)], name) for name, y in levels.items()]
    return Plot(
        title, "Mean of estimate and reference (mmHg)", "Estimate − reference (mmHg)", series
    )


def _cells(agreement: Agreement | None, cuffless: bool) -> list[Cell]:
    if agreement is None:
        return [None, "fewer than 2"]
    cells: list[Cell] = [
        agreement.people or "unknown",
        f"{agreement.answered}/{agreement.offered}",
        f"{agreement.bias:+.1f} ± {agreement.sd:.1f}",
        statistic_text(agreement.mae, 2, 1),
        f"{agreement.rmsd:.1f}",
        "/".join(f"{percent:.0f}" for percent in agreement.within),
        "met" if agreement.iso else "not met",
        agreement.bhs,
    ]
    if cuffless:
        cells.append(agreement.ieee)
    return cells
