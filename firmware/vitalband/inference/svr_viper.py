"""RBF tables on any processor. svr_thumb.py must give the same integers."""

from array import array

from vitalband.dsp.viper import const, micropython, pointer, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

_ZERO = const(0x8000)
_LIMIT = const(0x7FFF)


def _halving() -> "array[int]":
    """2^(−i/64) in Q15, for i from 0 to 64."""
    table = array("H")
    value = 1 << 30
    for _ in range(65):
        table.append((value + 0x4000) >> 15)
        value = value * 1062175491 >> 30  # times 2^(−1/64) in Q30
    return table


_HALVING = _halving()


def predict(table: "Any", features: "Sequence[int]") -> "list[int]":
    _, axes, margin, vectors, outputs = table
    width = len(axes) >> 3
    if len(features) != width:
        raise ValueError("the model takes %d features, not %d" % (width, len(features)))
    point = pointer(bytearray(8 * width + 8), "I")  # ends in a step of 0
    if not _place(features, pointer(axes, "H"), point, width, margin):
        return [bias for _, _, bias in outputs]  # every kernel is zero this far out
    count = len(vectors) // width
    distances = pointer(bytearray(4 * count), "I")
    _squared_distances(vectors, point, distances, count)
    results = []
    for output, shift, bias in outputs:
        total = _weigh(distances, pointer(output, "H"), count, _HALVING)
        results.append((total << 8 >> shift) + bias)
    return results


@micropython.viper
def _place(features: object, axes: ptr16, point: ptr32, width: int, margin: int) -> int:
    """Fills `point` with (coordinate + ZERO, step) pairs. 0 if over `margin` off the grid."""
    # Headroom: gains are below 2^14, so a coordinate is below 2^30; the margin is below 2^15.
    room = margin * margin
    i = 0
    while i < width:
        x = int(features[i])  # type: ignore[index]
        if x > _LIMIT:
            x = _LIMIT
        elif x < -_LIMIT:
            x = -_LIMIT
        at = 4 * i  # origin, gain, shift, step
        x = ((x + _ZERO - axes[at]) * axes[at + 1]) >> axes[at + 2]
        step = axes[at + 3]
        outside = 0 - x if x < 0 else x - 255 * step
        if outside > 0:
            if outside > margin:
                return 0
            room -= outside * outside
            if room < 0:
                return 0
        point[2 * i] = x + _ZERO
        point[2 * i + 1] = step
        i += 1
    return 1


@micropython.viper
def _squared_distances(vectors: ptr8, point: ptr32, distances: ptr32, count: int) -> object:
    # Headroom: the export keeps the grid's diagonal plus the margin under 2^15.5.
    at = 0
    row = 0
    while row < count:
        total = 0
        i = 0
        while point[i + 1]:
            difference = point[i] - _ZERO - vectors[at] * point[i + 1]
            total += difference * difference
            at += 1
            i += 2
        distances[row] = total
        row += 1


@micropython.viper
def _weigh(distances: ptr32, output: ptr16, count: int, halving: ptr16) -> int:
    """The sum of weight × 2^−(distance × rate). `output` is rate, its shift, and the weights."""
    # Headroom: the rate is below 2^15, and is multiplied by the distance in two parts of at most 16
    # bits. A kernel is at most 2^15, and a weight is smaller. After each term, the sum's part above
    # bit 15 moves to `total`.
    rate = output[0]
    rate_shift = output[1]
    total = 0
    remainder = 0
    i = 0
    while i < count:
        distance = distances[i]
        exponent = ((distance >> 15) * rate + (((distance & 0x7FFF) * rate) >> 15)) >> rate_shift
        if exponent < 0x100000:  # 16 in Q16
            at = (exponent >> 10) & 63
            kernel = halving[at]
            kernel = (kernel << 10) - (kernel - halving[at + 1]) * (exponent & 0x3FF)
            kernel = ((kernel >> ((exponent >> 16) + 9)) + 1) >> 1
            remainder += kernel * (output[i + 2] - _ZERO)
            total += remainder >> 15
            remainder &= 0x7FFF
        i += 1
    return total
