"""95% confidence intervals. One person's rows are alike, so every interval resamples people."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import norm

Interval = tuple[float, float]
People = Sequence[Any] | NDArray[Any]  # each row's person

NOTE = (
    "In brackets, 95% intervals from resampling people. For a share with under ten people, or "
    "with no error to resample, it is Wilson's interval for that many people."
)

_DRAWS = 1000
_MIN_RESAMPLED = 10  # people; with fewer, a bootstrap of a share is far too narrow


@dataclass(frozen=True)
class Share:
    hits: int
    total: int
    people: int
    interval: Interval

    @property
    def value(self) -> float:
        return self.hits / self.total if self.total else float("nan")

    def __str__(self) -> str:
        """A table cell such as "87/89 = 97.8% (94.4–100.0)"."""
        if not self.total:
            return "0/0"
        value = percent(self.value, self.interval) if self.people > 1 else f"{self.value:.1%}"
        return f"{self.hits}/{self.total} = {value}"


def share(hits: ArrayLike, people: People, totals: ArrayLike = 1) -> Share:
    """A row is one trial, or counts `hits` out of `totals`."""
    got = np.asarray(hits, int)
    offered, count = np.broadcast_to(np.asarray(totals, int), got.shape), len(set(people))
    if not offered.sum():
        return Share(0, 0, count, (0.0, 1.0))
    value = got.sum() / offered.sum()
    if count < _MIN_RESAMPLED or value in (0, 1):
        interval = _wilson(value, count)
    else:
        interval = bootstrap(lambda rows: got[rows].sum() / max(offered[rows].sum(), 1), people)
    return Share(int(got.sum()), int(offered.sum()), count, interval)


def bootstrap(statistic: Callable[[NDArray[np.intp]], float], people: People) -> Interval:
    """The percentile interval of `statistic(rows)`, drawing whole people."""
    labels = np.asarray(people)
    members = [np.flatnonzero(labels == person) for person in np.unique(labels)]
    draws = np.random.default_rng(0).integers(len(members), size=(_DRAWS, len(members)))
    values = [statistic(np.concatenate([members[i] for i in draw])) for draw in draws]
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return float(low), float(high)


def percent(value: float, interval: Interval) -> str:
    return f"{value:.1%} ({100 * interval[0]:.1f}–{100 * interval[1]:.1f})"


def _wilson(value: float, count: int) -> Interval:
    """SciPy's takes only a whole number of hits."""
    weight = norm.ppf(0.975) ** 2 / count
    radius = np.sqrt(weight * value * (1 - value) + weight**2 / 4)
    low, high = np.clip((value + weight / 2 + np.array([-radius, radius])) / (1 + weight), 0, 1)
    return float(low), float(high)
