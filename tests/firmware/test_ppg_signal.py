"""The pulse's features and quality gate, against closed forms and SciPy."""

from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

from vitalband.dsp.viper import ZERO
from vitalband.inference.ppg import answer
from vitalband.refusals import Refusal
from vitalband.signals.ppg import extract
from vitalband.signals.ppg.beats import Beat, whole_beats
from vitalband.signals.ppg.paper import five_points, passes_screening, timing, waves
from vitalband.signals.ppg.slope import FULL_SCALE, LOST, slope_of
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.ppg.signal import to_device
from vitalband_trainer.kinds.ppg.simulate import simulate
from vitalband_trainer.model import pretrained
from vitalband_trainer.overflow import checked_kernels
from vitalband_trainer.recordings.reader import read_recording

RECORDING = simulate(cohort(1)[0])
RAW = to_device(RECORDING)
TAPS = firwin(31, 8, window=("kaiser", 4), fs=100)


def raw_of(pulse, rate=10_000):
    return array("I", [rate, *np.round(130_000 - np.asarray(pulse)).astype(int).tolist()])


def train_of_beats(onsets, reflection=0.55, rate=100, seconds=12):
    time = np.arange(seconds * rate)[:, None] / rate - onsets
    bumps = (0.17, 0.055, 1), (0.31, 0.06, reflection), (0.5, 0.13, 0.35)
    return 2000 * sum(h * np.exp(-0.5 * ((time - at) / w) ** 2) for at, w, h in bumps).sum(axis=1)


def middle_beat(raw):
    slope, beat = slope_of(memoryview(raw)[1:]), Beat()
    spans = whole_beats(slope, len(raw) - 2)
    beat.load(slope, spans[len(spans) // 2])
    return beat


def reference_beat(onsets, beat):
    """The same stretch, filtered in floating point at 1 kHz: times in ms, and the pulse."""
    comb = np.zeros(301)
    comb[::10] = TAPS
    pulse = np.convolve(train_of_beats(onsets, rate=1000), comb, "same")
    time = np.arange(10 * beat.origin, 10 * (beat.origin + beat.end) + 1)
    return time, pulse[time] - np.linspace(pulse[time[0]], pulse[time[-1]], len(time))


def test_the_slope_matches_scipy_and_settles_in_fifteen_samples():
    count = len(RAW) - 2
    ours = np.array(slope_of(memoryview(RAW)[1:])[:count], float)[15:-15] - ZERO
    theirs = np.convolve(-np.diff(np.array(RAW[1:], float)), TAPS, "valid")
    gain = ours @ theirs / (theirs @ theirs)
    assert gain > 0
    assert np.abs(ours - gain * theirs).max() < 0.002 * ours.max()


@pytest.mark.parametrize("shift", [0, 0.003, 0.005, 0.008])
def test_the_five_points_fall_between_samples(shift):
    onsets = np.arange(-1, 13, 0.9) + shift
    beat = middle_beat(raw_of(train_of_beats(onsets)))
    time, pulse = reference_beat(onsets, beat)
    bend = np.diff(pulse, 2)
    turns = np.flatnonzero(np.diff(np.sign(np.diff(bend))))[:5] + 1
    points = five_points(beat)
    assert 10 * (beat.origin + np.array(points) / 256) == pytest.approx(time[turns + 1], abs=2)
    a, b, c, d, e = bend[turns]
    row = waves(beat, points, 10_000)
    assert row[:4] == pytest.approx(1000 * np.array([b, c, d, e]) / a, abs=25)
    assert row[9:13] == pytest.approx(10 * np.diff(turns), abs=30)
    assert row[13] == pytest.approx(1000 * (b - c - d - e) / a, abs=50)
    assert passes_screening(beat, points)


def test_the_widths_are_those_of_the_curve():
    onsets = np.arange(-1, 13, 0.9)
    beat = middle_beat(raw_of(train_of_beats(onsets)))
    _, pulse = reference_beat(onsets, beat)
    peak, row = pulse.argmax(), timing(beat, 10_000)
    assert row[0] == pytest.approx(9000, abs=10)
    assert row[1] + row[2] == pytest.approx(row[0], abs=1)
    for k, percent in enumerate((10, 25, 33, 50, 66, 75)):
        first, *_, last = np.flatnonzero(pulse > percent / 100 * pulse[peak])
        diastolic, whole, ratio = row[3 + 3 * k : 6 + 3 * k]
        assert (diastolic, whole) == pytest.approx(
            (10 * (last - peak), 10 * (last - first)), abs=30
        )
        assert ratio == pytest.approx(1000 * (last - peak) / (peak - first), rel=0.05)


def test_a_pulse_without_c_and_d_fails_the_screening_yet_is_answered():
    time = np.arange(1200) / 100 % 0.8
    features = extract(raw_of(3000 * (time / 0.07) ** 3 * np.exp(-time / 0.07)))
    assert features["screened"] == []
    assert 60 < answer(features, load_module(pretrained("ppg")))["sbp"] < 200


@pytest.mark.parametrize("per_minute", [38, 60, 95, 130])
def test_the_heart_rate(per_minute):
    time = np.arange(1500) / 100 % (60 / per_minute)
    features = extract(raw_of(3000 * (time / 0.045) ** 3 * np.exp(-time / 0.045)))
    assert features["heart_rate"] / 10 == pytest.approx(per_minute, abs=0.5)


def test_times_follow_the_measured_rate():
    onsets = np.arange(-1, 13, 0.9)
    nominal = extract(raw_of(train_of_beats(onsets)))
    fast = extract(raw_of(train_of_beats(onsets, rate=104), rate=10_400))
    assert fast["heart_rate"] == nominal["heart_rate"] == 667
    assert fast["outline"][-3:] == pytest.approx(nominal["outline"][-3:], rel=0.015)


def test_a_heart_rate_that_drifts_over_minutes_is_not_irregular():
    periods = np.linspace(45, 100, 180).astype(int)
    time = np.concatenate([np.arange(period) for period in periods]) / 100
    assert extract(raw_of(3000 * (time / 0.045) ** 3 * np.exp(-time / 0.045)))["beats"] > 170


def test_polarity_is_found():
    upside_down = array("I", [RAW[0], *(240_000 - counts for counts in RAW[1:])])
    assert extract(upside_down)["outline"] == pytest.approx(extract(RAW)["outline"], abs=10)


def test_glitches_and_a_gap_cost_only_their_beats():
    raw = array("I", RAW)
    raw[300] = raw[900] = FULL_SCALE
    raw[1300] += 60_000
    raw[600:680] = array("I", [LOST] * 80)
    damaged, whole = extract(raw), extract(RAW)
    assert whole["beats"] - 8 <= damaged["beats"] < whole["beats"]
    assert damaged["outline"][:32] == pytest.approx(whole["outline"][:32], abs=40)


@pytest.mark.parametrize(
    ("pulse", "code"),
    [
        (np.zeros(1500), "ppg_no_finger"),
        (np.arange(1500) * 20, "ppg_no_pulse"),
        (2000 * np.sin(np.arange(1500) / 13), "ppg_no_pulse"),
        (train_of_beats(np.cumsum([0.6, 1.3, 0.9, 0.62, 1.25] * 3) - 1), "ppg_irregular"),
        (np.arange(100), "signal_too_short"),
    ],
    ids=["flat", "ramp", "sine", "irregular", "short"],
)
def test_an_unusable_signal_is_refused_with_its_cause(pulse, code):
    with pytest.raises(Refusal) as refused:
        extract(raw_of(pulse))
    assert refused.value.code == code


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_refused(seed):
    steps = np.random.default_rng(seed).normal(0, 50, 1000)
    for noise in steps, steps.cumsum():
        with pytest.raises(Refusal) as refused:
            extract(raw_of(noise))
        assert refused.value.code == "ppg_no_pulse"


def test_no_kernel_overflows():
    slow = np.arange(800) % 195
    with checked_kernels():
        assert extract(RAW[:500])["beats"] >= 4
        assert extract(raw_of(np.minimum(slow * 6000, (195 - slow) * 700)))["heart_rate"] == 308

        @given(st.lists(st.tuples(st.integers(0, FULL_SCALE), st.integers(1, 90)), min_size=4))
        def any_zigzag(corners):
            levels, steps = zip(*corners, strict=True)
            counts = np.interp(np.arange(220), np.cumsum(steps), levels).astype(int)
            try:
                features = extract(array("I", [10_000, *counts.tolist()]))
            except Refusal:
                return
            assert np.abs([features["outline"], *features["screened"]]).max() <= 32767

        any_zigzag()


def test_a_real_log_gives_the_same_on_every_runtime(runtime, answer_on, data):
    raw = to_device(read_recording(data / "ppg/max30102/finger_4.csv", "ppg"))[:400]
    model = pretrained("ppg")
    features, result = answer_on(runtime, "ppg", raw, model)
    assert features == extract(raw)
    assert features["screened"]
    reference = answer(features, load_module(model))
    assert result.pop("cuff_needed") == reference.pop("cuff_needed") == "uncalibrated"
    assert result == pytest.approx(reference, rel=1e-5)


def test_the_best_method_leaves_out_only_the_papers_features():
    both = extract(RAW)
    assert both["screened"] and extract(RAW, ("paper",)) == both
    assert extract(RAW, ()) == both | {"screened": []}
