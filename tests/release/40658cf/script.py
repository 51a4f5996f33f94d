"""A user's program that follows the docs of 40658cf. It runs in a copy of the stored files."""

import runpy
from datetime import datetime, timedelta
from pathlib import Path

import m2cgen
import numpy as np
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import vitalband_trainer.export.assemblers  # noqa: F401
from vitalband.inference import linear
from vitalband_host import api
from vitalband_host.api import Study
from vitalband_trainer.export import export_estimator, export_model
from vitalband_trainer.kinds.cuff import simulate
from vitalband_trainer.model import Card, Fitted, Model

# docs/commands.md
manifest = "recordings/ecg/manifest.csv"
# Twice over, because a device records for longer than the stored 14 seconds.
samples = np.tile(np.loadtxt("recordings/ecg/sim-01-5.csv", skiprows=1), 2)
table = np.column_stack([np.arange(len(samples)) / 250, samples])
np.savetxt("rest.csv", table, fmt="%.3f", delimiter=",", header="time,ecg", comments="")

model = api.train("ecg", manifest)
assert api.analyze("ecg", "rest.csv", model)["person"] == "sim-01"
assert 0 <= api.evaluate("ecg", manifest).scores["headline"]["value"] <= 1
assert 0 < api.export(model, "module").size <= 40_000
assert Path("module/ecg.py").exists()

wrapped = api.Recording({"ecg": samples}, 250)
assert api.analyze("ecg", wrapped)["beats_s"] == api.analyze("ecg", "rest.csv")["beats_s"]
refused = api.analyze("ecg", api.Recording({"ecg": np.zeros(5000)}, 250))
assert not refused["ok"] and refused["reason"]
try:
    api.read("ecg", "absent.csv")
except api.VitalbandError as error:
    assert "absent.csv" in str(error)
else:
    raise AssertionError("a missing file was read")

with api.VirtualDevice() as virtual, api.Device(virtual.port) as device:
    device.flash([model])
    virtual.replay("ecg", api.read("ecg", "rest.csv"))
    assert device.measure("ecg")["result"]["person"] == "sim-01"
    device.pull("new")

# docs/models.md
rows = np.random.default_rng(0).integers(-1000, 1000, (60, 3))
pipeline = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis()).fit(rows, rows[:, 0] > 0)
fitted = Fitted(pipeline, rows, "decision")
own = Model("gait", "best", Card("my walks", "LDA", {}), {"lda": fitted}, {"cut": 3})
assert "lda" in "\n".join(export_model(own).summary)
assert "double score(" in m2cgen.export_to_c(pipeline)
api.export(own, "module")
module = runpy.run_path("module/gait.py")
assert (module["KIND"], module["METHOD"], module["CUT"]) == ("gait", "best", 3)
(score,) = linear.apply(module["LDA"], rows[0].tolist())
assert abs(score / 256 - pipeline.decision_function(rows[:1])[0]) < 0.05

# docs/study.md
with Study("new") as study:
    (record,) = study.records("ecg", person="sim-01")
    assert record.time.tzinfo and record.result.get("heart_rate") and record.reference is None
with Study("study") as study:
    record = study.records("cuff", person="sim-01")[0]
    assert record.result.get("sbp") and record.reference == (124, 81)
    assert (record.person, record.known, record.note) == ("sim-01", "named", None)
    assert record.confirmed and record.counts and record.said["kind"] == "cuff"
    assert not (record.questioned or record.pending or record.excluded)

# docs/recordings.md and docs/methods/cuff.md
assert api.read("ecg", "rest.csv").source
assert simulate.dataset()

# docs/exporter.md
X, y = load_wine(return_X_y=True)
wine = make_pipeline(StandardScaler(), SVC()).fit(X[::2], y[::2])
exported = export_estimator(wine, X[::2], "wine_model.py")
assert "SVC" in str(exported) and exported.summary and exported.size > 0
assert Path("wine_model.py").read_text(encoding="utf-8") == exported.source
parity = exported.parity
assert parity.rows >= 300 and parity.decisions >= 0.99 and parity.mean_error <= parity.max_error
wine_model = exported.load()
assert [wine_model.predict(row) for row in X[1::20].tolist()] == wine.predict(X[1::20]).tolist()
assert len(wine_model.scores(X[1].tolist())) == 3
assert (list(wine_model.CLASSES), wine_model.ENGINE, wine_model.FORMAT) == ([0, 1, 2], "python", 1)
lda = api.export_estimator(pipeline, rows, budget=20_000, tolerance=0.02).load()
assert abs(sum(lda.predict_proba(rows[0].tolist())) - 1) < 1e-6

# docs/virtual.md and docs/people.md
start = datetime(2026, 3, 2, 7)
with api.VirtualDevice(start=start) as virtual:  # noqa: SIM117
    with api.Device(virtual.port, clock=virtual.now) as device:
        device.flash(["models/ecg-best.json"])
        virtual.unplug()
        virtual.wait(24 * 3600)
        virtual.replay("ecg", api.read("ecg", "rest.csv"))
        virtual.press(times=1, held_ms=120)
        virtual.wait(25)
        assert len(virtual.pixels()) == 8 * 128 and virtual.paused and virtual.person is None
        virtual.wait(20)
        virtual.plug()
        time = datetime.fromisoformat(device.pull("week").records[0]["time"])
        assert abs(time - start.astimezone() - timedelta(days=1)) < timedelta(minutes=1)
        device.bind("new", rebind=True)
        assert device.pull("new").records == []
