"""Identification: rows of features are projected by LDA, and vote for their nearest template.

Every model holds:
    LDA         the projection
    PEOPLE      the names
    TEMPLATES   projected points, one after another
    OWNERS      each template's index in PEOPLE
    THRESHOLD   a wearer who is further than this from every template is a stranger
    COLUMNS     the indices of the features in use, or None for all
    SPHERICAL   whether points are scaled onto a sphere, so that only their directions count
    UNIT        the sphere's radius, or else one standard deviation

It may hold:
    SURE        a match within this percentage of THRESHOLD is sure
    MARGIN      how far the runner-up must be, in percent of the winner's distance (from format 2)

From format 2 it may ask for score normalisation. Each distance is then divided by the geometric
mean of the spacings at its two ends, so a common shape must match more closely than a rare one.
    BACKGROUND  the points of other people
    NEIGHBOURS  a point's spacing is its mean distance to this many of the nearest of those
    SPACINGS    each template's spacing

From format 3, points are bytes, two for each coordinate. Earlier formats have an array or a tuple.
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
_MAX_SQUARE = const(0x1FFFFFFF)
# The default for SURE. In households of three, 2% of ECG-ID's strangers came this near, and no
# stranger in the Omron cuff data did.
_SURE_PERCENT = const(80)


def identify(model: Model, rows: "Sequence[Row]") -> "Identity":
    """`nearest` wins the vote. `distance` is the distance to them, as a multiple of the threshold.

    `person` is None if that is over 1, or if the runner-up is too close. `sure` means that it is
    well below 1.
    """
    point = _project(model, _mean(rows))
    best, squares = _to_templates(model, point)
    closest, spacing = _by_person(model, squares), _spacing(model, point)
    voted = [model.OWNERS[best]] if len(rows) == 1 else [nearest(model, row)[0] for row in rows]
    # The most votes win, and then the smallest distance. Negating the votes lets `min` do both.
    minus_votes, distance, winner = min(
        [(-voted.count(i), _distance(closest[i], spacing), i) for i in set(voted)]
    )
    name = model.PEOPLE[winner]
    accepted = distance <= model.THRESHOLD
    if accepted and hasattr(model, "MARGIN"):
        # Compare by name, because people who were merged on the host share one.
        others = [square for square, other in zip(closest, model.PEOPLE) if other != name]
        accepted = not others or _distance(min(others), spacing) >= model.MARGIN * distance // 100
    return {
        "nearest": name,
        "person": name if accepted else None,
        "sure": accepted
        and 100 * distance <= getattr(model, "SURE", _SURE_PERCENT) * model.THRESHOLD,
        "distance": min(divide(100 * distance, model.THRESHOLD), 99999) / 100,
        "votes": divide(-100 * minus_votes, len(rows)) / 100,
    }


def nearest(model: Model, row: "Row") -> "tuple[int, int]":
    """The index of the person nearest to one row, and a score that grows with the distance."""
    best, squares = _to_templates(model, _project(model, row))
    return model.OWNERS[best], squares[best]


def distances(model: Model, rows: "Sequence[Row]") -> "list[int]":
    """The distance from the mean of the rows to each person."""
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
    return _squared_distances(point, model.TEMPLATES, getattr(model, "SPACINGS", None))


def _by_person(model: Model, squares: Ints) -> "list[int]":
    """The smallest squared distance to each person's templates."""
    closest = [_MAX_SQUARE] * len(model.PEOPLE)
    for owner, square in zip(model.OWNERS, squares):
        if square < closest[owner]:
            closest[owner] = square
    return closest


def _spacing(model: Model, point: Ints) -> int:
    """The mean distance to the nearest background points, or 0 if the model has none."""
    if not hasattr(model, "BACKGROUND"):
        return 0
    squares = sorted(_squared_distances(point, model.BACKGROUND, None)[1])[: model.NEIGHBOURS]
    return max(1, sum([isqrt(square) for square in squares]) // len(squares))


def _distance(square: int, spacing: int) -> int:
    return isqrt(square * RATIO * RATIO // spacing if spacing else square)


def _squared_distances(point: Ints, others: "Points", spacings: "Row | None") -> "tuple[int, Ints]":
    """The index of the nearest of `others`, and each one's squared distance over its spacing."""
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
        while i < width and total < _MAX_SQUARE:
            difference = point[i] - others[at + i]
            total += difference * difference
            i += 1
        if total > _MAX_SQUARE:
            total = _MAX_SQUARE
        if spacings:
            spacing = int(spacings[other])  # type: ignore[index]
            total = (total + (spacing >> 1)) // spacing
        squares[other] = total
        if total < squares[best]:
            best = other
        at += width
        other += 1
    return best
