"""Who is it? Rows of features are projected by LDA and vote for their nearest template.

A model holds LDA, PEOPLE, TEMPLATES (points, one after another), OWNERS (an index into PEOPLE
for each), THRESHOLD (beyond it, a stranger), COLUMNS (the features in use, or None for all),
SPHERICAL (compare directions only) and UNIT (the sphere's radius, or one standard deviation).

It may hold SURE, in percent of THRESHOLD. From format 2 it may hold MARGIN (how far the runner-up
must be, in percent of the winner's distance) and ask for score normalisation: BACKGROUND (points
of other people), NEIGHBOURS (how many of them give a point's spacing) and SPACINGS (each
template's). A distance is then divided by the geometric mean of the spacings at its two ends, so
a common shape must match more closely than a rare one.

From format 3 the points are bytes, two to a coordinate. Before, they were an array or a tuple.
"""

from array import array

from vitalband.dsp.fixed import clamp, divide, isqrt
from vitalband.dsp.viper import ZERO, const, micropython, pointer, ptr16, ptr32
from vitalband.inference import linear
from vitalband.types import Ints, Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

    from vitalband.schema.identity import Identity

    Row = Sequence[int]
    Points = bytes | Ints | tuple[int, ...]

RATIO = 1024  # a normalised distance of one

_LIMIT = const(0x3FFF)
_FAR = const(0x1FFFFFFF)
# For a model without SURE. In homes of three, 2% of ECG-ID's strangers came this near, and no
# Omron cuff.
_SURE_PERCENT = const(80)


def identify(model: Model, rows: "Sequence[Row]") -> "Identity":
    """`nearest` wins the vote, and `distance` is theirs, in thresholds.

    `person` is None if that is over 1 or the runner-up is too near. `sure` is well inside it.
    """
    point = _project(model, _mean(rows))
    best, squares = _to_templates(model, point)
    least, spacing = _by_person(model, squares), _spacing(model, point)
    voted = [model.OWNERS[best]] if len(rows) == 1 else [nearest(model, row)[0] for row in rows]
    # Most votes first, then least distance. The sign lets one `min` do both.
    most, distance, winner = min(
        [(-voted.count(i), _distance(least[i], spacing), i) for i in set(voted)]
    )
    name = model.PEOPLE[winner]
    named = distance <= model.THRESHOLD
    if named and hasattr(model, "MARGIN"):
        # By name, since people who were merged on the host share one.
        others = [square for square, other in zip(least, model.PEOPLE) if other != name]
        named = not others or _distance(min(others), spacing) >= model.MARGIN * distance // 100
    return {
        "nearest": name,
        "person": name if named else None,
        "sure": named and 100 * distance <= getattr(model, "SURE", _SURE_PERCENT) * model.THRESHOLD,
        "distance": min(divide(100 * distance, model.THRESHOLD), 99999) / 100,
        "votes": divide(-100 * most, len(rows)) / 100,
    }


def nearest(model: Model, row: "Row") -> "tuple[int, int]":
    """The index of the person nearest to one row, and a score that grows with the distance."""
    best, squares = _to_templates(model, _project(model, row))
    return model.OWNERS[best], squares[best]


def distances(model: Model, rows: "Sequence[Row]") -> "list[int]":
    """From the mean of the rows to each person."""
    point = _project(model, _mean(rows))
    spacing = _spacing(model, point)
    return [_distance(x, spacing) for x in _by_person(model, _to_templates(model, point)[1])]


def _mean(rows: "Sequence[Row]") -> "Row":
    count = len(rows)
    if count == 1:
        return rows[0]
    return [divide(total, count) for total in map(sum, zip(*rows))]


def _project(model: Model, row: "Row") -> Ints:
    if model.COLUMNS:
        row = [row[column] for column in model.COLUMNS]
    point = linear.apply(model.LDA, row)
    unit = model.UNIT
    length = max(1, isqrt(sum([v * v for v in point]))) if model.SPHERICAL else linear.ONE
    return array("H", [ZERO + clamp(divide(unit * v, length), -_LIMIT, _LIMIT) for v in point])


def _to_templates(model: Model, point: Ints) -> "tuple[int, Ints]":
    return _squares(point, model.TEMPLATES, getattr(model, "SPACINGS", None))


def _by_person(model: Model, squares: Ints) -> "list[int]":
    least = [_FAR] * len(model.PEOPLE)
    for owner, square in zip(model.OWNERS, squares):
        if square < least[owner]:
            least[owner] = square
    return least


def _spacing(model: Model, point: Ints) -> int:
    """The mean distance to the nearest few of the background, or 0 if there is none."""
    if not hasattr(model, "BACKGROUND"):
        return 0
    squares = sorted(_squares(point, model.BACKGROUND, None)[1])[: model.NEIGHBOURS]
    return max(1, sum([isqrt(square) for square in squares]) // len(squares))


def _distance(square: int, spacing: int) -> int:
    return isqrt(square * RATIO * RATIO // spacing if spacing else square)


def _squares(point: Ints, others: "Points", spacings: "Row | None") -> "tuple[int, Ints]":
    """The index of the nearest of the others, and each one's squared distance over its spacing."""
    count = len(others) // len(point)
    if isinstance(others, bytes):
        others, count = pointer(others, "H"), count >> 1
    elif isinstance(others, tuple):
        others = array("H", others)
    squares = array("i", bytes(4 * count))
    return _compare(point, len(point), others, spacings, squares, count), squares


@micropython.viper
def _compare(
    point: ptr16, width: int, others: ptr16, spacings: object, squares: ptr32, count: int
) -> int:
    # Headroom: coordinates are within ±2^14, so a term is under 2^30, and the sum stops at 2^29.
    at = 0
    best = 0
    other = 0
    while other < count:
        total = 0
        i = 0
        while i < width and total < _FAR:
            difference = point[i] - others[at + i]
            total += difference * difference
            i += 1
        if total > _FAR:
            total = _FAR
        if spacings:
            spacing = int(spacings[other])  # type: ignore[index]
            total = (total + (spacing >> 1)) // spacing
        squares[other] = total
        if total < squares[best]:
            best = other
        at += width
        other += 1
    return best
