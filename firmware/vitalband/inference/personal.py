"""One wearer's blood pressure, from their own calibration points.

The method is ordinary kriging: kernel regression with an unknown mean. A point weighs more the
newer it is, and the more its pulse resembles the present one. The fit is cheap, so each estimate
repeats it, and only the points are stored. docs/methods/ppg.md has the equations.
"""

from array import array

from vitalband.dsp.fixed import divide, isqrt
from vitalband.dsp.viper import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Sequence

_ONE = const(4096)  # Q12

# The parameters were chosen on two thirds of the UCI set, by likelihood and by prediction error.
# The semivariance has three parts, which add up to _ONE.
_NOISE = const(205)
_TIME = const(1536)
_SHAPE = const(2355)
_HALF_TIME_S = const(3600)  # the time part reaches half of its size at this gap
_HALF_DISTANCE = const(2 * 256)  # the shape part reaches half of its size at this distance
_FEATURES = const(35)
# Each feature's standard deviation (SD) within one person.
_FEATURE_SD = array("H", (80,) * 32 + (90, 150, 460))
_PRIOR_SD = (309, 180)  # Q4 mmHg: systolic and diastolic, at a semivariance of one
_PRIOR_WEIGHT = const(3)  # the prior SD weighs as much as this many of the wearer's own errors
_Z_90 = const(26952)  # 1.645 in Q14

_MAX_DIFFERENCE = const(255)  # Q4: a feature's difference is limited to 16 SDs


def distance(one: "Sequence[int]", other: "Sequence[int]") -> int:
    """The mean squared difference of two pulses' features, in within-person SDs, in Q8."""
    return _squared_distance(one, other, _FEATURE_SD) // _FEATURES


@micropython.viper
def _squared_distance(one: object, other: object, sds: ptr16) -> int:
    # Headroom: features are far below 2^26, and 35 squares of at most 255 stay under 2^22.
    total = 0
    i = 0
    while i < _FEATURES:
        gap = int(one[i]) - int(other[i])  # type: ignore[index]
        if gap < 0:
            gap = 0 - gap
        feature_sd = sds[i]
        step = ((gap << 4) + (feature_sd >> 1)) // feature_sd
        if step > _MAX_DIFFERENCE:
            step = _MAX_DIFFERENCE
        total += step * step
        i += 1
    return total


def predict(
    outlines: "Sequence[Sequence[int]]",
    ages: "Sequence[int | None]",
    values: "Sequence[Sequence[int]]",
) -> "list[tuple[int, int]]":
    """The estimate and the half-width of its 90% interval, for each pressure, in Q8 mmHg.

    `outlines` and `ages` are those of the calibration points, followed by the present pulse's.
    `values` are those of the points alone.
    """
    # Differences from the first point have a known mean of zero, and this covariance.
    gamma = _semivariances(outlines, ages)
    others = range(1, len(outlines))
    covariance = [[gamma[i][0] + gamma[j][0] - gamma[i][j] for j in others] for i in others]
    _factorise(covariance)
    return [_solve(covariance, known, sd) for known, sd in zip(zip(*values), _PRIOR_SD)]


def _semivariances(
    outlines: "Sequence[Sequence[int]]", ages: "Sequence[int | None]"
) -> "list[list[int]]":
    """Half of the expected squared difference in pressure between every two pulses, in Q12."""
    gamma = [[0] * len(ages) for _ in ages]
    for i, age in enumerate(ages):
        for j in range(i):
            other, apart = ages[j], distance(outlines[i], outlines[j])
            total = _NOISE + _TIME + _SHAPE - _SHAPE * _HALF_DISTANCE // (apart + _HALF_DISTANCE)
            if age is not None and other is not None:  # an unknown gap counts as infinite
                total -= _TIME * _HALF_TIME_S // (abs(age - other) + _HALF_TIME_S)
            gamma[i][j] = gamma[j][i] = total
    return gamma


def _factorise(matrix: "list[list[int]]") -> None:
    """LDLᵀ in place: D on the diagonal, and L below it in Q12."""
    # Headroom: entries are at most 2^13, and the noise keeps every pivot above 200.
    size = len(matrix)
    for k, pivot_row in enumerate(matrix):
        for row in matrix[k + 1 :]:
            factor = row[k] = divide(row[k] * _ONE, pivot_row[k])
            for j in range(k + 1, size):
                row[j] -= (factor * pivot_row[j] + _ONE // 2) >> 12


def _solve(factors: "list[list[int]]", known: "Sequence[int]", prior_sd: int) -> "tuple[int, int]":
    """Predicts each point from those before it, and then the present pulse.

    The errors of those predictions set the width of the interval.
    """
    errors: "list[int]" = []  # Q4
    variance = _PRIOR_WEIGHT * prior_sd * prior_sd
    for k, row in enumerate(factors):
        expected = known[0] + divide(sum([a * b for a, b in zip(row, errors)]), _ONE >> 4)
        if k + 1 < len(known):
            errors.append(divide(known[k + 1] - expected, 16))
            variance += errors[k] * (errors[k] * _ONE // row[k])
    sd = isqrt(variance // (_PRIOR_WEIGHT + len(errors))) * isqrt(factors[-1][-1] * _ONE) >> 12
    return expected, sd * _Z_90 >> 10
