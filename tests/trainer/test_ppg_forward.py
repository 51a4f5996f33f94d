"""The calibrated estimate, tested forward in time: leak checks, and the figures on real data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.evaluation.cross_validation import Leak, cross_validate
from vitalband_trainer.evaluation.example import Example
from vitalband_trainer.evaluation.regression import Pressure
from vitalband_trainer.evaluation.splits import one_fold, person
from vitalband_trainer.export import export_model, load_module
from vitalband_trainer.kinds.ppg.forward import (
    BASELINES,
    LAST_READING,
    WITHOUT_PPG,
    forward_in_time,
    with_history,
)
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.methods import fit_trend, predict, trend_only
from vitalband_trainer.recordings.types import Entry
from vitalband_trainer.training import read


def reading(name, start_s, waveform=(0,) * 35, sbp=120, **extra):
    features = {"outline": list(map(int, waveform)), "heart_rate": 700, "beats": 9, "quality": 90}
    entry = Entry(Path(f"{name}-{start_s}"), extra={"start_s": start_s, **extra})
    return Example(entry, str(name), Pressure(sbp, sbp / 2), features)


@pytest.mark.parametrize(
    "then", [reading("Ann", 900, block=3), reading("Ann", 0, block=2), reading("Bo", 0, block=1)]
)
def test_a_history_that_is_later_in_the_same_block_or_anothers_is_refused(then):
    def tried(earlier):
        now = replace(reading("Ann", 600, block=2), history=(earlier,))
        return cross_validate(one_fold(person, [], [now]), lambda _: lambda _: None)

    assert tried(reading("Ann", 0, block=1))
    with pytest.raises(Leak, match="later, in the same block"):
        tried(then)


def test_a_history_is_the_first_reading_of_each_of_the_last_eight_blocks():
    readings = [reading("Ann", 100 * at, block=at // 2) for at in reversed(range(22))]
    tested = with_history(readings)
    assert len(tested) == 20
    assert [then.entry.extra["start_s"] for then in tested[-1].history] == [*range(400, 2000, 200)]


def test_the_trend_is_what_happens_within_people_and_not_between_them():
    random, readings = np.random.default_rng(0), []
    for name, usual in enumerate(random.normal(0, 100, 24)):
        for at, change in enumerate(random.normal(0, 100, 8)):
            sbp = 120 - usual / 5 + change / 10
            readings.append(reading(name, at, usual + change + random.normal(0, 5, 35), sbp))
    model = trend_only(fit_trend(readings))
    export_model(model)
    now = replace(reading("new", 60, [50] * 35), history=(reading("new", 0, [-50] * 35),))
    # With one calibration point, the device applies half of the trend.
    assert predict(load_module(model), now) == pytest.approx((125, 62.5), abs=1)
    assert fit_trend(readings[: 8 * 19]) is None


def test_a_random_waveform_does_worse_than_the_same_model_without_the_ppg():
    random = np.random.default_rng(0)
    walk = 120 + random.normal(0, 5, 40).cumsum()
    readings = [reading("Ann", 300 * k, random.normal(0, 60, 35), s) for k, s in enumerate(walk)]
    found = forward_in_time(readings)
    assert found.mae()[0] > found.mae(WITHOUT_PPG)[0]
    assert found.mae(LAST_READING)[0] == pytest.approx(np.abs(np.diff(walk)).mean())


def test_on_uci_it_beats_every_baseline_and_its_intervals_hold(data):
    sets = [load_dataset(PPG, data / "ppg" / name) for name in ("challenge-2015", "uci")]
    found = forward_in_time(read(PPG, sets).examples)
    one = found.with_points(1, 1)
    assert np.less_equal(one.mae(), one.mae(LAST_READING)).all()
    enough = found.with_points(4)
    best = np.min([enough.mae(name) for name in BASELINES], axis=0)
    assert enough.mae()[0] <= min(0.85 * enough.mae(LAST_READING)[0], 0.92 * best[0])
    assert enough.mae()[1] <= best[1]
    assert all(0.85 <= enough.coverage(side).value <= 0.95 for side in (0, 1))
