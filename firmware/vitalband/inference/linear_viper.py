"""Linear tables on any processor. linear_thumb.py must give the same integers."""

from array import array

from vitalband.dsp.viper import const, micropython, pointer, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

_ZERO = const(0x8000)
_LIMIT = const(0x7FFF)
_WIDE_ZERO = const(0x10000)  # offset of a centred feature
_SUM_ZERO = const(0x20000000)  # offset of a sum's upper part


def apply(table: "Any", features: "Sequence[int]") -> "list[int]":
    _, centres, shifts, weights, shift, biases = table
    count = len(shifts)
    if len(features) != count:
        raise ValueError("the model takes %d features, not %d" % (count, len(features)))
    terms = pointer(bytearray(8 * count + 4), "I")  # ends in a 0
    _centre(features, pointer(centres, "H"), shifts, terms, count)
    sums = array("i", bytes(8 * len(biases)))
    _multiply(pointer(weights, "H"), terms, sums, len(biases))
    return [
        ((((sums[2 * i] - _SUM_ZERO) << 15) + sums[2 * i + 1]) >> shift) + biases[i]
        for i in range(len(biases))
    ]


@micropython.viper
def _centre(features: object, centres: ptr16, shifts: ptr8, terms: ptr32, count: int) -> object:
    """Fills `terms` with (centred feature, shift) pairs."""
    i = 0
    while i < count:
        x = int(features[i])  # type: ignore[index]
        if x > _LIMIT:
            x = _LIMIT
        elif x < -_LIMIT:
            x = -_LIMIT
        terms[2 * i] = x - (centres[i] - _ZERO) + _WIDE_ZERO
        terms[2 * i + 1] = shifts[i]
        i += 1


@micropython.viper
def _multiply(weights: ptr16, terms: ptr32, sums: ptr32, rows: int) -> object:
    # Headroom: a product is at most 32767 × 65534 < 2^31. Each is added in two parts, above
    # and below bit 15, so 2^13 features keep both sums under 2^29.
    at = 0
    row = 0
    while row < rows:
        upper = _SUM_ZERO
        lower = 0
        i = 0
        while terms[i]:
            product = ((weights[at] - _ZERO) * (terms[i] - _WIDE_ZERO)) >> terms[i + 1]
            upper += product >> 15
            lower += product & 0x7FFF
            at += 1
            i += 2
        sums[2 * row] = upper
        sums[2 * row + 1] = lower
        row += 1
