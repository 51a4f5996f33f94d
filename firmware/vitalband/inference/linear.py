"""Linear models on exported tables: LDA's scores and projections, and regressions."""

from array import array

from vitalband.dsp.viper import const, micropython, pointer, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

ONE = 256  # outputs are Q8

_ZERO = const(0x8000)
_LIMIT = const(0x7FFF)
_WIDE_ZERO = const(0x10000)  # offset of a centred feature
_SUM_ZERO = const(0x20000000)  # offset of a sum's upper part


def apply(table: "Any", features: "Sequence[int]") -> "list[int]":
    """Each output in Q8. Features beyond ±32767 count as that limit."""
    if callable(table):  # a floating-point export
        return [round(ONE * output) for output in table(features)]
    _, centres, shifts, weights, shift, biases = table
    count = len(shifts)
    if len(features) != count:
        raise ValueError("the model takes %d features, not %d" % (count, len(features)))
    centred = pointer(bytearray(4 * count), "I")
    _centre(features, pointer(centres, "H"), centred, count)
    sums = array("i", bytes(8 * len(biases)))
    _multiply(pointer(weights, "H"), centred, shifts, count, sums, len(sums))
    return [
        ((((sums[2 * i] - _SUM_ZERO) << 15) + sums[2 * i + 1]) >> shift) + biases[i]
        for i in range(len(biases))
    ]


@micropython.viper
def _centre(features: object, centres: ptr16, centred: ptr32, count: int) -> object:
    i = 0
    while i < count:
        x = int(features[i])  # type: ignore[index]
        if x > _LIMIT:
            x = _LIMIT
        elif x < -_LIMIT:
            x = -_LIMIT
        centred[i] = x - (centres[i] - _ZERO) + _WIDE_ZERO
        i += 1


@micropython.viper
def _multiply(
    weights: ptr16, centred: ptr32, shifts: ptr8, count: int, sums: ptr32, stop: int
) -> object:
    # Headroom: a product is at most 32767 × 65534 < 2^31. Each is added in two parts, above
    # and below bit 15, so 2^13 features keep both sums under 2^29.
    at = 0
    row = 0
    while row < stop:
        upper = _SUM_ZERO
        lower = 0
        i = 0
        while i < count:
            product = ((weights[at] - _ZERO) * (centred[i] - _WIDE_ZERO)) >> shifts[i]
            upper += product >> 15
            lower += product & 0x7FFF
            at += 1
            i += 1
        sums[row] = upper
        sums[row + 1] = lower
        row += 2
