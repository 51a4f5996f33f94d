"""A user's program that follows the docs of e05d6fc. It runs in a copy of the stored files."""

from pathlib import Path

import m2cgen
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import vitalband_trainer.export.assemblers  # noqa: F401
from vitalband_host import api
from vitalband_host.api import Study
from vitalband_trainer.export import export_model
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

# docs/study.md
with Study("new") as study:
    (record,) = study.records("ecg", person="sim-01")
    assert record.time.tzinfo and record.result.get("heart_rate") and record.reference is None
with Study("study") as study:
    record = study.records("cuff", person="sim-01")[0]
    assert record.result.get("sbp") and record.reference == (124, 81)
