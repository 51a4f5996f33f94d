"""The best of a file's channels is read, through the API and through a manifest."""

import numpy as np
import pytest

from vitalband_host import api
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.datasets.features import extract_all
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.registry import kind_named


@pytest.fixture
def write(tmp_path):
    def write(kind, header, noises):
        """A column of one simulated signal for each noise level, in standard deviations."""
        recording = kind_named(kind).simulate(cohort(1)[0], 1)
        signal = recording.channels[kind][: round(12 * recording.rate)]
        noise = np.random.default_rng(0).normal(size=(len(noises), len(signal))) * signal.std()
        columns = signal + np.array(noises)[:, None] * noise
        time = np.arange(len(signal)) / recording.rate
        np.savetxt(tmp_path / "a.csv", np.c_[time, columns.T], "%.4f", ",", header=header)
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    "kind, header, noises, best, warned",
    [
        ("ecg", "time_s,III,I", [0, 5], "III", True),
        ("ecg", "time_s,III,I", [0, 0.05], "I", False),
        ("ecg", "", [5, 5, 0], "column 4", True),
        ("ppg", "time_s,red,ir", [0, 9], "red", True),
        ("ppg", "time_s,channel 0,channel 1,ambient", [9, 0, 0], "channel 1", True),
    ],
)
def test_the_best_channel_is_taken_and_named(write, kind, header, noises, best, warned):
    recording = api.read(kind, write(kind, header, noises))
    assert recording.source.channel == best
    assert any(f"taken: {best}." in warning for warning in recording.warnings) == warned


def test_a_chosen_channel_is_kept_however_poor(write):
    assert not api.analyze("ecg", write("ecg", "time_s,III,I", [0, 5]), channel="I")["ok"]


def test_columns_without_a_name_or_a_signal_are_an_error(write):
    with pytest.raises(VitalbandError, match="--channel"):
        api.read("ecg", write("ecg", "time_s,a,b", [9, 9]))


@pytest.mark.parametrize("channel, usable", [("", True), ("I", False), ("III", True)])
def test_a_manifest_gets_the_best_channel_or_the_one_it_names(write, tmp_path, channel, usable):
    write("ecg", "time_s,III,I", [0, 5])
    (tmp_path / "manifest.csv").write_text(f"file,channel\na.csv,{channel}\n")
    (features,) = extract_all(ECG, load_dataset(ECG, tmp_path))
    assert isinstance(features, dict) == usable
