"""Who was taken for whom."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.recordings.types import Floats


def contingency(pairs: Sequence[tuple[str, str]]) -> tuple[list[str], Floats]:
    """Counts of (truth, answer), with a column for each truth and a row for each answer."""
    people = sorted({person for pair in pairs for person in pair})
    counts = np.zeros((len(people), len(people)))
    for (truth, answer), count in Counter(pairs).items():
        counts[people.index(answer), people.index(truth)] = count
    return people, counts


def proportional_fit(counts: Floats) -> Floats:
    """Iterative proportional fitting: every row and column sums to 1.

    People who were enrolled but not tested are left out.
    """
    tried = np.ix_(*[counts.sum(axis=0) > 0] * 2)
    fitted = counts[tried] + 0.01 / len(counts)  # an empty row could not be scaled
    for _ in range(1000):
        fitted /= fitted.sum(axis=1, keepdims=True)
        fitted /= fitted.sum(axis=0)
        if np.allclose(fitted.sum(axis=1), 1, atol=1e-4):
            break
    result = np.zeros_like(counts)
    result[tried] = fitted
    return result


def omission_commission(counts: Floats) -> float:
    """Israel's error: the mean of each person's errors of omission and of commission."""
    tests, answers = counts.sum(axis=0), counts.sum(axis=1)
    right = counts.diagonal()
    tried, named = tests > 0, (tests > 0) & (answers > 0)
    omission = 1 - np.mean(right[tried] / tests[tried])
    commission = 1 - np.mean(right[named] / answers[named]) if named.any() else 1
    return float(omission + commission) / 2


def matrix_plots(name: str, pairs: Sequence[tuple[str, str]]) -> list[Plot]:
    if not pairs:
        return []
    people, counts = contingency(pairs)
    matrices = {"Contingency": counts.astype(int), "Fitted contingency": proportional_fit(counts)}
    return [
        Plot(f"{title}: {name}", "Person", "Taken for", [Series("matrix", people, rows)])
        for title, matrix in matrices.items()
        for rows in [matrix.round(3).tolist()]
    ]
