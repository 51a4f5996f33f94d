"""Training and evaluating the cuff: simulated cuffs and households, then the public sets."""

from dataclasses import replace

import numpy as np
import pytest

from vitalband.inference.cuff import answer
from vitalband.signals.cuff import extract
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.experiments.papers import evaluate
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.cuff.kind import CUFF
from vitalband_trainer.kinds.cuff.simulate import dataset, simulate, with_raised_pressure
from vitalband_trainer.training import score, train

PEOPLE = cohort(10)


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path_factory.getbasetemp() / "cuff-cache"))


def ask(module, person, visit=7):
    return answer(extract(CUFF.to_device(simulate(person, visit))), module)


def manifest(folder, people, columns, error=0):
    """Two recordings each, from a cuff that reads `error` too high."""
    lines = [",".join(["file", "rate", *columns])]
    for person in people:
        for visit in range(2):
            recording, name = simulate(person, visit), f"{person.name}-{visit}.txt"
            np.savetxt(folder / name, recording.channels["cuff"] + error, "%.3f")
            known = recording.truth | {"person": person.name}
            lines.append(",".join([name, "100", *(str(known[column]) for column in columns)]))
    (folder / "manifest.csv").write_text("\n".join(lines))
    return load_dataset(CUFF, folder / "manifest.csv")


def test_references_alone_calibrate_a_cuff(tmp_path):
    skewed_cuff = manifest(tmp_path, PEOPLE[:4], ["sbp", "dbp"], error=15)
    model = train(CUFF, skewed_cuff, "best")
    module, errors = load_module(model), []
    for person in PEOPLE[4:]:
        recording = simulate(person)
        skewed = replace(recording, channels={"cuff": recording.channels["cuff"] + 15})
        result = answer(extract(CUFF.to_device(skewed)), module)
        errors.append([result[side] - recording.truth[side] for side in ("sbp", "dbp")])
    assert np.abs(np.mean(errors, axis=0)).max() < 3
    assert result["calibrated"] and "person" not in result
    assert score(CUFF, module, skewed_cuff) <= model.card.scores["headline"]["value"] < 4


def test_names_alone_enrol_and_a_refused_file_is_reported(tmp_path):
    home = manifest(tmp_path, PEOPLE[:3], ["person"])
    (tmp_path / "sim-03-1.txt").write_text("100\n" * 3000)
    model = train(CUFF, home, "best")
    result = ask(load_module(model), PEOPLE[0])
    assert (result["person"], result["calibrated"]) == ("sim-01", False)
    assert any("sim-03-1.txt was refused" in note for note in model.card.evaluation.notes)
    assert score(CUFF, load_module(model), home) == pytest.approx(5 / 6)


def test_training_says_what_it_lacks(tmp_path):
    with pytest.raises(VitalbandError, match="'person', or at least 3"):
        train(CUFF, manifest(tmp_path, PEOPLE[:1], ["sbp", "dbp"]), "best")
    with pytest.raises(VitalbandError, match="too much to calibrate"):
        train(CUFF, manifest(tmp_path, PEOPLE[:2], ["sbp", "dbp"], error=60), "best")


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_household_is_recognised_at_a_raised_pressure_and_most_strangers_are_not(size):
    module = load_module(train(CUFF, dataset(PEOPLE[:size], range(3)), "best"))
    for person in PEOPLE[:size]:
        assert (
            ask(module, person)["person"]
            == ask(module, with_raised_pressure(person))["person"]
            == person.name
        )
    assert sum(ask(module, stranger)["person"] is None for stranger in PEOPLE[3:]) >= 5


@pytest.mark.parametrize("size", [1, 3])
def test_shins_method_trains_on_a_household(size):
    module = load_module(train(CUFF, dataset(PEOPLE[:size], range(3)), "paper"))
    assert [ask(module, person)["nearest"] for person in PEOPLE[:size]] == list(module.PEOPLE)


def test_five_recordings_each_get_the_papers_protocol():
    result = evaluate(CUFF, dataset(PEOPLE[:6]), "paper")
    assert result.scores["paper"]["tests"] == 12
    assert result.scores["headline"]["value"] == result.scores["subsets"]["V: MA + MPA + MNA"]
    assert result.scores["by_dimension"][4:] == [result.scores["paper"]["accuracy"]]
    assert any("Simulated" in note for note in result.notes)


def test_the_waveform_shows_each_beat_if_any_is_found():
    recording = simulate(PEOPLE[0])
    raw = CUFF.to_device(recording)
    beats = CUFF.waveform(raw)[1].series[1].x
    assert 60 / np.median(np.diff(beats)) == pytest.approx(recording.truth["heart_rate"], abs=2)
    assert len(CUFF.waveform(raw[:100])) == 1


def evaluated(data, name):
    return evaluate(CUFF, load_dataset(CUFF, data / "cuff" / name), "best").scores


def test_hand_deflations_meet_the_iso_limits_with_default_constants(data):
    for side in evaluated(data, "hand-deflated")["pressure"]["default"].values():
        assert side["iso"] and side["answered"] >= 18 and side["offered"] == 20


def test_omron_pressures_and_identity(data):
    scores = evaluated(data, "omron")
    for side in scores["pressure"]["calibrated"].values():
        assert side["iso"] and side["answered"] >= 52 and side["offered"] == 57
    assert scores["best"]["tests"] == 51 and scores["best"]["right"] >= 46
    for test in scores["best"], scores["best, enrolled from three recordings"]:
        assert test["strangers_accepted"] <= 0.1 * test["strangers"]
        assert test["named"] >= 0.7 * test["tests"]
    assert scores["best, at higher pressures than enrolled"]["accuracy"] >= 0.85


def test_the_other_public_sets_are_answered(data):
    assert evaluated(data, "obp")["answered"] == 4
    assert evaluated(data, "bolic")["headline"]["value"] < 10
