"""What each kind's `results.published` hands to the results pages."""

from dataclasses import dataclass
from typing import NamedTuple

from vitalband_trainer.common.tables import Evaluation


class Summary(NamedTuple):
    """A row of the overview's table: the default method, beside its strongest baseline."""

    task: str
    data: str
    people: int | str
    result: str
    baseline: str


@dataclass(frozen=True)
class Published:
    """One kind's results on the public data sets."""

    introduction: str  # what the page is for
    summary: list[Summary]
    parts: list[Evaluation]
