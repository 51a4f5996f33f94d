"""When examples were recorded, so that a test can use only what came earlier.

Two optional columns of a manifest matter here. `start_s` puts all of a person's recordings on one
clock. `block` groups recordings that are too alike to test each other, such as excerpts of one
record, or PPG recordings that share a cuff reading.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from vitalband_trainer.evaluation.example import AnyExample
from vitalband_trainer.evaluation.splits import E, excerpt, recording


def timelines(examples: Iterable[E]) -> list[list[E]]:
    """The examples of each clock, oldest first."""
    by_clock = defaultdict(list)
    for example in examples:
        by_clock[clock(example)].append(example)
    return [sorted(timeline, key=time_s) for timeline in by_clock.values()]


def may_precede(earlier: AnyExample, later: AnyExample) -> bool:
    """Whether `earlier` may be used to estimate `later`.

    Recordings on different clocks have no known order, so either may precede the other.
    """
    if earlier.person != later.person or block(earlier) == block(later):
        return False
    gap = gap_s(earlier, later)
    return gap is None or gap > 0


def gap_s(earlier: AnyExample, later: AnyExample) -> float | None:
    """None if the two are on different clocks."""
    return time_s(later) - time_s(earlier) if clock(earlier) == clock(later) else None


def clock(example: AnyExample) -> str:
    """Names the clock of `time_s`: the person's if `start_s` is given, or else the recording's."""
    return recording(example) if _recording_start_s(example) is None else example.person


def time_s(example: AnyExample) -> float:
    return (_recording_start_s(example) or 0) + example.start_s


def block(example: AnyExample) -> Hashable:
    """Without a `block` column, each example is a block of its own."""
    extra = example.entry.extra
    return str(extra["block"]) if "block" in extra else excerpt(example)


def _recording_start_s(example: AnyExample) -> float | None:
    start = example.entry.extra.get("start_s")
    return start if isinstance(start, int | float) else None
