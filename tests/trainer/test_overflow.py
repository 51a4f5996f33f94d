"""Each kernel here is faulty in a way that plain CPython lets through."""

from array import array

import pytest

from vitalband.dsp.filters import Biquad
from vitalband.dsp.viper import micropython, ptr16, ptr32
from vitalband_trainer.overflow import checked_kernels


@micropython.viper
def mean_square(x: int) -> int:
    return (x * x) >> 16


@micropython.viper
def accumulate(x: int) -> int:
    x += x
    return x >> 8


@micropython.viper
def shift(x: int, by: int) -> int:
    return x >> by


@micropython.viper
def load(x: ptr16, i: int) -> int:
    return x[i]


@micropython.viper
def store(x: ptr32, value: int) -> object:
    x[0] = value


@micropython.viper
def halve(x: int) -> int:
    return x / 2


FAULTS = {
    "an intermediate product": (OverflowError, lambda: mean_square(46341)),
    "an augmented assignment": (OverflowError, lambda: accumulate(2**30)),
    "a shift by the word's width": (OverflowError, lambda: shift(1, 32)),
    "an argument beyond 32 bits": (OverflowError, lambda: shift(2**31, 8)),
    "a negative index": (OverflowError, lambda: load(array("H", [1]), -1)),
    "a negative load": (OverflowError, lambda: load(array("h", [-30]), 0)),
    "a negative store": (OverflowError, lambda: store(array("i", [0]), -30)),
    "an array of another width": (TypeError, lambda: load(array("B", [1, 2]), 0)),
    "a list as a pointer": (TypeError, lambda: load([1], 0)),
    "a float": (TypeError, lambda: halve(3)),
}


def test_each_fault_is_caught_only_inside_the_block():
    with checked_kernels():
        for error, fault in FAULTS.values():
            with pytest.raises(error):
                fault()
    for _, fault in FAULTS.values():
        fault()


def test_the_largest_legal_values_pass_unchanged():
    with checked_kernels():
        assert mean_square(46340) == 46340**2 >> 16
        assert accumulate(-(2**30)) == -(2**23)
        assert load(array("H", [0xFFFF]), 0) == 0xFFFF


def test_a_firmware_kernel_driven_past_its_headroom_is_caught_at_its_line():
    loud = array("H", [0xFFFF] * 4)
    with checked_kernels(), pytest.raises(OverflowError) as caught:
        Biquad((32767, 32767, 32767, 0, 0)).run(loud, loud, 0, 4)
    assert "acc += b0 * x" in str(caught.traceback[-2].statement)
