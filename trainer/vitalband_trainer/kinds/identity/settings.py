"""The settings by which a method enrols and names people, whatever the signal."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vitalband_trainer.recordings.types import Floats

Rows = NDArray[np.int64]
Recordings = dict[str, list[Rows]]  # by person

# With this many people or more, set the threshold by leaving people out; with fewer, add
# background ones.
LARGE_GALLERY = 30


@dataclass(frozen=True)
class IdentitySettings:
    """Distances are within-person deviations, chords of a unit sphere, or normalised ratios."""

    kind: str
    method: str
    description: str
    rows: Callable[[Any], Rows]  # of a recording's features: one a beat, or one in all
    threshold: Callable[[int], float]  # for so many people, when they are fewer than a CROWD
    dimensions: int = 24
    templates: int = 3  # at most, a person
    capacity: int = 270  # templates in all, though everyone gets one
    spherical: bool = False
    standardise: bool = True  # false if the features share one unit
    # Added to the within-person covariance, which one sitting always understates:
    shrinkage: float = 0.05  # this share of its mean variance, in every direction
    drift: float = 0.0  # this share of the covariance between people
    nuisance: Callable[[Floats], Floats] | None = None  # a mean row's likely changes, one a row
    # Other people, from whom LDA learns how strangers differ from a small household.
    background: Callable[[], Recordings] = dict
    select: Callable[[Floats, NDArray[Any]], list[int]] | None = None  # feature selection
    voters: Callable[[ModuleType, Any], Any] | None = None  # the rows that vote, if not `rows`
    # Score normalisation: divide a distance by the geometric mean of its two ends' spacings, each
    # the mean distance to this many nearest people of the background. A crowd then keeps that too.
    neighbours: int = 0
    margin: float = 0  # nobody is named unless the runner-up is this many times as far
    sure: float | None = None  # share of the threshold; by default the firmware's
