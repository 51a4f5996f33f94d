"""The integer kernels against NumPy and SciPy, with overflow checks on."""

import math
from array import array
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from vitalband.dsp import fixed, statistics, vector
from vitalband.dsp.filters import Biquad
from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.viper import ZERO
from vitalband_trainer.overflow import checked_kernels

DESIGNS = {
    "low-pass": signal.butter(2, 40, fs=250),
    "high-pass": signal.butter(2, 2, "high", fs=250),
    "band-pass": signal.butter(1, (5, 15), "band", fs=250),
    "notch": signal.iirnotch(50, 5, fs=250),
}
words = st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=60)


@pytest.fixture(autouse=True, scope="module")
def _checked():
    with checked_kernels():
        yield


def q14(design):
    b, a = DESIGNS[design]
    return tuple(round(16384 * c) for c in (*b, *a[1:]))


def filtered(biquad, x, cuts=()):
    samples = array("H", (np.asarray(x) + ZERO).tolist())
    for start, stop in zip((0, *cuts), (*cuts, len(x)), strict=True):
        biquad.run(samples, samples, start, stop)
    return np.array(samples, int) - ZERO


@pytest.mark.parametrize("design", DESIGNS)
def test_biquad_follows_scipy(design):
    x = np.random.default_rng(1).integers(-6000, 6000, 2000)
    c = q14(design)
    expected = signal.lfilter(c[:3], (16384.0, *c[3:]), x)
    assert np.std(expected - x) > 500  # the filter does something
    # Each remainder is under 1, and reaches the output through (1 − 1/z) / A(z).
    response = signal.lfilter([16384, -16384], (16384.0, *c[3:]), signal.unit_impulse(len(x)))
    assert np.abs(filtered(Biquad(c), x) - expected).max() < np.abs(response).sum() / 2 < 15


def test_biquad_gives_the_same_in_blocks():
    x = np.random.default_rng(2).integers(-6000, 6000, 300)
    whole = filtered(Biquad(q14("high-pass")), x)
    assert (filtered(Biquad(q14("high-pass")), x, (1, 1, 17, 299)) == whole).all()


def test_a_high_pass_decays_to_zero_instead_of_sticking():
    assert np.abs(filtered(Biquad(q14("high-pass")), [9000] * 1000)[-200:]).max() <= 1


@pytest.mark.parametrize("design", DESIGNS)
def test_biquad_saturates_on_full_scale_input(design):
    x = np.repeat(np.random.default_rng(3).choice([-16383, 16383], 60), np.arange(60) % 30 + 1)
    assert np.abs(filtered(Biquad(q14(design)), x)).max() == 16383


@given(words, st.integers(0, 70))
def test_moving_mean_is_scipys_rounded(values, half):
    target = array("H", values)
    moving_mean(array("H", values), target, len(values), half)
    expected = ndimage.uniform_filter1d(np.array(values, float), 2 * half + 1, mode="nearest")
    assert list(target) == expected.round().tolist()


def test_moving_mean_holds_its_widest_window_at_full_scale():
    target = array("H", [0, 0])
    moving_mean(array("H", [0xFFFF] * 2), target, 2, 2**14 - 1)
    assert list(target) == [0xFFFF] * 2


@given(words, st.data())
def test_vector_kernels_match_numpy(values, data):
    start = data.draw(st.integers(0, len(values) - 1))
    stop = data.draw(st.integers(start + 1, len(values)))
    x, part = array("H", values), values[start:stop]
    assert vector.argmax(x, start, stop) == start + np.argmax(part)
    assert vector.argmin(x, start, stop) == start + np.argmin(part)
    assert vector.total(x, start, stop) == sum(part)
    vector.fill(x, start, stop, 7)
    assert list(x) == values[:start] + [7] * len(part) + values[stop:]


def test_filled():
    assert vector.filled(3, 9) == array("H", [9, 9, 9])
    assert vector.filled(0) == array("H")


@given(st.integers(0, 2**70))
def test_isqrt(value):
    assert fixed.isqrt(value) == math.isqrt(value)
    assert fixed.isqrt(value * value) == value


@given(st.integers(-(2**40), 2**40), st.integers(1, 2**20))
def test_divide_rounds_to_nearest(numerator, denominator):
    assert abs(fixed.divide(numerator, denominator) - Fraction(numerator, denominator)) <= 0.5


@given(st.lists(st.integers(-1000, 1000), min_size=1))
def test_median_and_clamp(values):
    assert statistics.median(values) == math.floor(np.median(values))
    assert statistics.median(values, low=True) == sorted(values)[(len(values) - 1) // 2]
    assert [fixed.clamp(v, -5, 300) for v in values] == np.clip(values, -5, 300).tolist()


@given(st.lists(st.tuples(*[st.integers(-4095, 4095)] * 2), min_size=8, max_size=64))
def test_correlation_is_pearsons_and_cannot_overflow(pairs):
    a, b = np.transpose(pairs)
    x = array("H", (np.r_[a, b] + ZERO).tolist())
    found = statistics.correlation(x, 0, len(a), len(a))
    if min(a.std(), b.std()) > 30:
        assert found == pytest.approx(100 * np.corrcoef(a, b)[0, 1], abs=1.1)
