"""Who the wearer is identified as. A result has these keys only if the model knows people."""

from typing import TypedDict


class Identity(TypedDict, total=False):
    nearest: str  # the enrolled person who matches best, however poorly
    person: str | None  # None for a stranger
    sure: bool  # the distance is well below the threshold
    distance: float  # to `nearest`, as a multiple of the model's threshold
    votes: float  # the fraction of the feature rows that chose `nearest`
