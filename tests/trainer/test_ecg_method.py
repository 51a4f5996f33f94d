"""ECG identity from files to answers: simulated households, then the public sets."""

from dataclasses import replace

import numpy as np
import pytest

from vitalband.inference.ecg import answer
from vitalband.signals.ecg import RATE, extract
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.evaluation.identity import assess, is_misnamed, is_named
from vitalband_trainer.experiments.ecg import annotations, paper
from vitalband_trainer.experiments.ecg.households import households, match_households
from vitalband_trainer.experiments.papers import evaluate
from vitalband_trainer.export import export_model, load_module
from vitalband_trainer.kinds.ecg import background, datasets, evaluation
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.ecg.methods import METHODS, select_stepwise
from vitalband_trainer.kinds.ecg.simulate import simulate
from vitalband_trainer.model import as_json_value
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.training import read, score, train

PEOPLE = cohort(9)


def household(folder, size, visits=2, noise=()):
    signals = [
        (p.name, simulate(p, v).channels["ecg"]) for p in PEOPLE[:size] for v in range(visits)
    ]
    signals += [(name, np.random.default_rng(0).normal(size=2500)) for name in noise]
    for at, (_, x) in enumerate(signals):
        np.savetxt(folder / f"{at}.csv", x, "%.4f")
    lines = [f"{at}.csv,{name},{RATE}" for at, (name, _) in enumerate(signals)]
    (folder / "manifest.csv").write_text("\n".join(["file,person,rate", *lines]))
    return load_dataset(ECG, folder)


def named(module, person, visit):
    return answer(extract(ECG.to_device(simulate(person, visit))), module)["person"]


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_household_knows_its_members_and_no_stranger(tmp_path, size):
    dataset = household(tmp_path, size)
    model = train(ECG, dataset, "best")
    assert export_model(model).parity["lda"].ok
    module = load_module(model)
    members = [person.name for person in PEOPLE[:size]]
    assert [named(module, person, 7) for person in PEOPLE] == members + [None] * (9 - size)
    assert model.card.scores["headline"]["value"] == score(ECG, module, dataset) == 1


def test_the_papers_method_names_the_nearest_member(tmp_path):
    module = load_module(train(ECG, household(tmp_path, 3), "paper"))
    for person in PEOPLE[:3]:
        assert answer(extract(ECG.to_device(simulate(person, 7))), module)["nearest"] == person.name


def test_refused_recordings_are_named_and_counted_against_the_score(tmp_path):
    card = train(ECG, household(tmp_path, 2, noise=["sim-01", "Nobody"]), "best").card
    notes = " ".join(card.evaluation.notes)
    assert "4.csv was refused: the ECG is too noisy" in notes
    assert "Nobody has no usable recording" in notes
    assert card.scores["headline"]["value"] == 4 / 5


def test_too_little_to_train_or_test_on_is_explained(tmp_path):
    with pytest.raises(VitalbandError, match="Every recording was refused"):
        train(ECG, household(tmp_path, 0, noise=["Nobody"]), "best")
    once = household(tmp_path, 2, visits=1)
    assert train(ECG, once, "best").card.scores["headline"]["value"] is None
    with pytest.raises(VitalbandError, match="two usable recordings"):
        evaluate(ECG, once, "best")


def test_stepwise_selection_takes_what_separates_and_no_copy_of_it():
    labels = np.repeat(range(5), 60)
    rows = np.random.default_rng(1).normal(size=(300, 6))
    rows[:, 1] += labels
    rows[:, 4] += 2 * (labels % 2)
    rows[:, 5] = rows[:, 1] + rows[:, 4]
    chosen = set(select_stepwise(rows, labels))
    assert len(chosen) == 2
    assert chosen < {1, 4, 5}


def test_the_background_holds_cluster_means_and_beat_noise_but_no_single_recording():
    random = np.random.default_rng(0)
    hearts, wobble = random.normal(8192, 200, (80, 64)), np.sin(np.arange(64))
    recordings = [
        heart + random.normal(0, 10, (200, 1)) * wobble for heart in [*hearts, *hearts[:70]]
    ]
    fitted = background.fit(recordings)
    nearest = [np.abs(hearts - shape).max(axis=1) for shape in fitted.shapes]
    assert sorted(np.argmin(nearest, axis=1)) == list(range(70))
    assert np.min(nearest, axis=1).max() < 3
    assert np.abs(fitted.noise[0]) == pytest.approx(10 * np.abs(wobble), abs=0.3)


def public(data, name):
    if not (data / "ecg" / name).is_dir():
        pytest.skip(f"{name} is not under VITALBAND_DATA")
    return load_dataset(ECG, data / "ecg" / name)


@pytest.mark.parametrize(
    ("method", "test", "least"),
    [("best", "same day", 87 / 89), ("best", "later days", 0.85), ("paper", "same day", 0.75)],
)
def test_ecg_id(data, method, test, least):
    split = evaluation.splits(read(ECG, public(data, "ecgiddb"), method))[test]
    scores = assess(split, METHODS[method])
    assert scores.enrolled == 90
    assert scores.nearest.value >= least
    assert paper.assess_beats({test: split}, method)[test].same_as_scikit_learn >= 0.995
    assert scores.naming.strangers_accepted.value <= 0.12
    if (method, test) == ("best", "same day"):
        assert scores.equal_error_rate.value < 0.02


def test_households_of_heartprints_tuning_half_keep_strangers_out(data):
    dataset = public(data, "heartprint")
    tuning = [e for e in dataset.entries if not datasets.is_held_out_person(e.person)]
    cohort = read(ECG, replace(dataset, entries=[e for e in tuning if e.visit in ("1", "2")]))
    split = households(evaluation.splits(cohort)["visit 1 → 2"], [3])
    matches = match_households(split, METHODS["best"])
    assert len({trial.example.person for trial in matches.members}) == 33
    assert np.mean(list(map(is_named, matches.members))) >= 0.68
    assert np.mean(list(map(is_misnamed, matches.strangers))) <= 0.05


def test_the_papers_method_within_one_state_of_stress(data):
    dataset = public(data, "eegmat")
    cohort = read(ECG, replace(dataset, entries=dataset.entries[6:18]), "paper")
    scores = paper.assess_within_session(cohort.examples)
    assert [found.people for found in scores.values()] == [6, 6, 6]
    assert min(found.accuracy.value for found in scores.values()) >= 0.75


def test_eegmat_across_stress(data):
    result = evaluate(ECG, public(data, "eegmat"), "best")
    assert result.scores["headline"]["value"] >= 0.85
    refused = [note.split("Subject")[1][:4] for note in result.notes if "refused" in note]
    assert refused == ["02_1", "13_1", "20_2", "35_2"]


def test_r_detection_on_mit_bih(data):
    dataset = public(data, "mitdb")
    entries = [entry for entry in dataset.entries if entry.path.stem in ("100", "105", "119")]
    assert evaluate(ECG, replace(dataset, entries=entries), "best").scores["f1"]["All"] >= 0.99


def test_peaks_fall_on_ludb_annotations(data):
    dataset = public(data, "ludb")
    errors = annotations.fiducial_errors(replace(dataset, entries=dataset.entries[:60])).scores
    assert all(errors["point_errors_ms"][peak]["median_absolute"] <= 4 for peak in "PRT")


def test_a_real_record_gives_the_same_on_every_runtime(data, runtime, answer_on):
    dataset = public(data, "ecgiddb")
    first = [entry for entry in dataset.entries if entry.path.stem == "rec_1"][:3]
    model = train(ECG, replace(dataset, entries=first), "best")
    raw = ECG.to_device(read_entry(dataset.entries[1], "ecg"))
    expected = extract(raw)
    features, result = answer_on(runtime, "ecg", raw, model)
    assert features == as_json_value(expected)
    reference = answer(expected, load_module(model))
    for name in ("person", "nearest"):
        assert result.pop(name) == reference.pop(name) == "Person_01"
    assert result == {name: pytest.approx(value, rel=1e-5) for name, value in reference.items()}
