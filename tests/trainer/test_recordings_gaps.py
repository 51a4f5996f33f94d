"""A long gap takes no memory, and times after it are still those of the file."""

import numpy as np
import pytest

from vitalband_host import api
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.kinds.ecg.simulate import simulate

DAY = 86_400


def write(path, time, values, header="time_s,ecg", digits=4):
    np.savetxt(path, np.c_[time, values], f"%.{digits}f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("apart", [100.3, DAY + 0.0021, 400 * DAY])
@pytest.mark.parametrize("header, scale", [("time_s,ecg", 1), ("time,ecg", 1000)])
def test_sessions_far_apart_take_the_room_of_their_samples(tmp_path, apart, header, scale):
    values = np.round(np.sin(np.arange(10_800) / 9), 4)
    time = np.arange(10_800) / 360 + np.repeat([0, apart, 2 * apart], 3600)
    recording = api.read("ecg", write(tmp_path / "a.csv", time * scale, values, header))
    ecg = recording.channels["ecg"]
    assert recording.rate == 360
    assert len(ecg) == pytest.approx(40 * 360, abs=5)
    known = np.flatnonzero(~np.isnan(ecg))
    np.testing.assert_array_equal(ecg[known], values)
    times = [recording.file_time(at / 360) for at in known[::97]]
    np.testing.assert_allclose(times, time[::97], atol=0.002, rtol=0)
    assert f"2 gaps, the first at 10.00 s: {2 * apart:,.0f} s are" in recording.warnings[-1]


def test_a_gap_that_costs_little_keeps_its_length(tmp_path):
    time = np.arange(2000) / 100 + np.repeat([0, 30], 1000)
    recording = api.read("ecg", write(tmp_path / "a.csv", time, np.sin(time)))
    assert (len(recording.channels["ecg"]), recording.skips) == (5000, ())


def test_beats_after_a_gap_keep_their_times(tmp_path):
    recording = simulate(cohort(1)[0], 1)
    ecg = recording.channels["ecg"]
    time = np.arange(len(ecg)) / recording.rate
    alone = api.analyze("ecg", recording)
    both = api.analyze("ecg", write(tmp_path / "a.csv", np.r_[time, time + DAY], np.r_[ecg, ecg]))
    assert both["heart_rate"] == pytest.approx(alone["heart_rate"], abs=1)
    for beat in alone["beats_s"][2:-2]:
        assert min(abs(np.array(both["beats_s"]) - DAY - beat)) < 0.01
