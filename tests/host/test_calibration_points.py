"""PPG calibration points and per-person SVRs, through corrections, renaming and forgetting."""

from array import array
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from vitalband.device.storage import calibrations, documents, models
from vitalband.inference.ppg import answer
from vitalband_host.study.folder import Study
from vitalband_host.workflows import retrain
from vitalband_host.workflows.dialog import Dialog
from vitalband_host.workflows.model_updates import rebuild_models
from vitalband_trainer.evaluation.example import Cohort, Example
from vitalband_trainer.evaluation.regression import Pressure
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.ppg import per_person
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.model import Card, pretrained

SHIPPED = pretrained("ppg")


@pytest.fixture
def study(tmp_path):
    with Study(tmp_path / "home", create=True) as study:
        yield study


@pytest.fixture
def band(new_band, study):
    band = new_band()
    band.bind(study.folder)
    return band


def calibrate(band, name, sbp):
    band.take("cuff", name, sbp=sbp)
    band.take("ppg", name)


def stored_pressures(name):
    return [point["sbp"] for point in calibrations.read(name)]


def test_correcting_an_older_point_drops_only_it_and_the_estimates_that_used_it(band, study):
    for sbp in 110, 120, 130:
        calibrate(band, "Ann", sbp)
    band.take("ppg", "Ann")
    band.pull(study.folder)
    study.correct(1, excluded=True)
    band.take("ppg", "Ann")
    band.pull(study.folder)
    assert stored_pressures("Ann") == [120, 130]
    between = pytest.approx((120 + 130) / 2, abs=1)  # the two pulses are alike, and as recent
    assert [r.result["sbp"] for r in study.records("ppg")] == [None, 120, 130, None, between]


def test_a_calibration_of_the_first_firmware_is_kept_and_can_be_invalidated(band, study):
    old = {"ok": True, "sbp": 140, "dbp": 90, "calibrated": True, "calibrating": True}
    record = {"v": 1, "uid": "0" * 16, "kind": "ppg", "person": "Ann", "named": True, "result": old}
    study.add(band.status()["device"], record, None)
    note = {"version": 1, "time": None, "outline": [0] * 35, "sbp": 140, "dbp": 90}
    documents.write("notes", {"Ann": {"ppg": note}})
    calibrate(band, "Ann", 120)
    estimate = band.take("ppg", "Ann")
    assert stored_pressures("Ann") == [140, 120] and not Path("notes").exists()
    band.pull(study.folder)
    study.correct(1, "Bo")
    band.pull(study.folder)
    assert (
        stored_pressures("Ann") == [120]
        and study.corrected_view().get(estimate["uid"]).result["void"]
    )


def test_merging_keeps_the_newest_eight_and_clearing_drops_them_all(band, study):
    for turn in range(10):
        calibrate(band, ("Ann", "Anne")[turn % 2], 110 + turn)
    band.pull(study.folder)
    study.rename("Anne", "Ann")
    band.synced_people()
    assert (calibrations.people(), stored_pressures("Ann")) == (["Ann"], list(range(112, 120)))
    assert band.clear_calibration("Ann") and not list(Path("pairs").iterdir())


def test_a_long_list_of_people_is_complete_and_forgetting_erases_a_torn_write(band):
    names = [f"P{number}" for number in range(9)]
    for name in names:
        calibrate(band, name, 120)
    assert band.synced_people().names() == set(names)
    Path(calibrations._path("P0") + ".new").write_bytes(Path(calibrations._path("P0")).read_bytes())
    band.forget("P0")
    assert not any(b'"P0"' in path.read_bytes() for path in Path("pairs").iterdir())


def features(shape):
    return {"outline": [int(shape)] * 35, "heart_rate": 600, "beats": 15, "quality": 99}


@pytest.fixture
def verdict(study, monkeypatch):
    """Ann's pressure follows her pulse. Bo's did, and then did the opposite. Cy has few points."""
    random, shapes = np.random.default_rng(0), {}
    for name, count in ("Ann", 24), ("Bo", 24), ("Cy", 11):
        for day, shape in enumerate(random.uniform(-40, 40, count)):
            sbp = 130 + (-shape if name == "Bo" and day >= 16 else shape) / 2
            uid, time = f"{len(shapes):016x}", datetime(2026, 3, 1, tzinfo=UTC) + timedelta(day)
            shapes[uid], raw = shape, array("I", [1])
            study.add_imported(uid, "ppg", name, time, {"ok": True}, raw, reference=(sbp, sbp - 50))
    by_signal = {record.signal: shapes[record.uid] for record in study.records()}

    def read(kind, dataset):
        examples = [
            Example(e, e.person, Pressure(e.sbp, e.dbp), features(by_signal[e.path]))
            for e in dataset.entries
        ]
        return Cohort([dataset], examples)

    # Other tests cover the shared part. Here the new one always loses to the shipped one.
    rival = replace(SHIPPED, constants={"rough": None, "covered": 0}, card=Card("home", ""))
    monkeypatch.setattr(retrain, "read", read)
    monkeypatch.setattr(retrain, "train", lambda *_: rival)
    monkeypatch.setattr(retrain, "_compare", lambda *_: (False, "Worse."))
    return retrain.retrain(study, PPG)


def test_an_svr_is_adopted_and_used_only_for_a_person_whose_error_it_lowers(verdict, study):
    model = study.current("ppg")
    assert verdict.adopted and model.constants["people"] == ["Ann"]
    assert "Bo, on their last 8 of 24" in verdict.comparison and "Cy" not in verdict.comparison
    assert per_person.shared_part(model).id == SHIPPED.id
    assert per_person.shared_part(model).card.scores == SHIPPED.card.scores
    (cost,) = model.card.scores["own_shedding"].values()
    assert cost["kept"] < cost["vectors"] and cost["mean_error"] <= cost["tolerance"]
    then = [{"outline": [-30] * 35, "sbp": 115, "dbp": 65, "age_s": 60}]
    module = load_module(model)
    ann, bo = (answer(features(30), module, then, name) for name in ("Ann", "Bo"))
    assert ann["own_svr"] and ann["sbp"] == pytest.approx(145, abs=5)
    assert not bo["own_svr"] and bo["sbp"] == pytest.approx(115, abs=5)

    study.rename("Ann", "Di")
    (renamed,) = rebuild_models(study, [PPG], Dialog())
    assert (
        renamed.constants["people"] == ["Di"] and per_person.shared_part(renamed).id == SHIPPED.id
    )
    study.forget("Di")
    assert study.current("ppg").id == SHIPPED.id
    assert [path.name for path in (study.folder / "models").iterdir()] == [f"ppg-{SHIPPED.id}.json"]


def test_the_device_follows_a_renamed_corrected_or_forgotten_svr(verdict, study, band):
    band.install("ppg", ["Ann"], verdict.model.id)
    result = {"ok": True, "sbp": 125, "calibrated": True, "own_svr": True}
    study.add_imported("f" * 16, "ppg", "Ann", None, result, model=verdict.model.id)

    def state():
        band.synced_people()
        return list(models.load("ppg").PEOPLE), study.records()[-1].result["sbp"]

    study.rename("Ann", "Di")
    study.correct(30, excluded=True)  # Bo's
    assert state() == (["Di"], 125)
    before = study.record(3).reference
    study.correct(3, sbp=170, dbp=100)
    assert state() == ([None], None)
    study.correct(3, sbp=before[0], dbp=before[1])
    assert state() == (["Di"], 125)
    assert band.forget("Di") == ["ppg"] and list(models.load("ppg").PEOPLE) == [None]
