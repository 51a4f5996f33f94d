"""Features are cached by contents and source, and are the same wherever they are computed."""

import os
from array import array
from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest
import wfdb

from vitalband.refusals import Refusal
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.datasets import cache, features
from vitalband_trainer.datasets.features import cluster, extract_all, map_entries
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.ecg.simulate import simulate
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry

calls = []


def total(entry, scale=1):
    calls.append(entry.path.name)
    values = read_entry(entry, "ecg").channels["ecg"]
    if not values.any():
        raise Refusal("empty_recording", "flat", {"samples": len(values)})
    return round(values.sum()) * scale


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path / "cache"))
    calls.clear()


def saved(folder, signals, rate=250):
    for name, values in signals.items():
        np.savetxt(folder / name, values)
    return Dataset("test", [Entry(folder / name, rate=rate) for name in signals])


def test_one_bad_file_stops_nothing_and_is_tried_again(tmp_path):
    dataset = saved(
        tmp_path, {"a": [1, 2], "flat": [0, 0], "empty": [], "gone": [1, 1], "b": [3, 4]}
    )
    (tmp_path / "gone").unlink()
    for _ in range(2):
        first, flat, empty, gone, last = map_entries(total, dataset)
        assert (first, last, flat.args) == (3, 7, ("empty_recording", "flat", {"samples": 2}))
        assert "no rows" in str(empty) and "no file gone" in str(gone)
    assert calls == ["a", "flat", "empty", "gone", "b", "empty", "gone"]


def test_the_cache_follows_contents_and_arguments_not_dates(tmp_path):
    dataset = saved(tmp_path, {"a": [1, 2]})
    assert map_entries(total, dataset) == map_entries(total, saved(tmp_path, {"a": [1, 2]})) == [3]
    assert len(calls) == 1
    assert map_entries(total, saved(tmp_path, {"a": [1, 3]})) == [4]
    assert map_entries(partial(total, scale=2), dataset) == [8]
    map_entries(total, replace(dataset, entries=[replace(dataset.entries[0], rate=100)]))
    assert len(calls) == 4
    for file in (tmp_path / "cache").rglob("*.json"):
        file.write_text("{cut")
    assert map_entries(total, dataset) == [4]


def test_the_cache_sees_a_wfdb_records_signal_file(tmp_path):
    wfdb.wrsamp("r", 250, ["mV"], ["ECG"], np.c_[[1.0, 2.0]], fmt=["16"], write_dir=str(tmp_path))
    before = cache.folder_for(tmp_path / "r.hea")
    (tmp_path / "r.dat").write_bytes(bytes(4))
    assert cache.folder_for(tmp_path / "r.hea") != before


@pytest.mark.parametrize(
    "edited, matters",
    [
        ("dsp/viper.py", True),
        ("signals/ecg/shape.py", True),
        ("recordings/timebase/resample.py", True),
        ("kinds/ecg/signal.py", True),
        ("kinds/ecg/methods.py", False),
        ("signals/ppg/paper.py", True),
        ("datasets/reading.py", True),
        ("export/parity.py", False),
    ],
)
def test_the_cache_follows_the_source_that_makes_features(tmp_path, monkeypatch, edited, matters):
    dataset = saved(tmp_path, {"a": [1, 2]})
    map_entries(total, dataset)
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.match(edited))
    monkeypatch.setattr(cache, "source_digest", cache.source_digest.__wrapped__)
    map_entries(total, dataset)
    assert len(calls) == 1 + matters


def test_values_come_back_from_the_cache_as_they_were():
    value = {1: (array("H", [7]), None), "dict": [{"tuple": 0.5}, bytearray(b"\1")]}
    assert cache.decode(cache.encode(value)) == value
    assert cache.decode(cache.encode(np.empty((0, 3), np.int16))).shape == (0, 3)


@pytest.fixture
def heartbeats(tmp_path):
    recordings = {person.name: simulate(person) for person in cohort(4)}
    signals = {name: recording.channels["ecg"] for name, recording in recordings.items()}
    return saved(tmp_path, signals, recordings["sim-01"].rate)


def test_workers_take_over_long_work(heartbeats, monkeypatch):

    if joblib.cpu_count() < 2:
        pytest.skip("this machine has one core")
    monkeypatch.setattr(features, "_WORKER_START_S", -1)
    here = [pid == os.getpid() for pid in map_entries(lambda entry: os.getpid(), heartbeats)]
    assert here == [True, True, False, False]


def test_a_cluster_gives_the_same_features(heartbeats, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = extract_all(ECG, heartbeats)
    assert not any(isinstance(each, Refusal) for each in local)
    monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path / "cold"))
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as workers:
        with cluster(workers.scheduler_address):
            assert extract_all(ECG, heartbeats) == local
        assert workers.scheduler.n_tasks > 0


def test_a_malformed_scheduler_address_is_explained():
    pytest.importorskip("distributed")
    with pytest.raises(VitalbandError, match="No Dask scheduler"), cluster("nonsense://"):
        pass
