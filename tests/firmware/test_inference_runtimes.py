"""Exported models on each runtime: Thumb and viper must give CPython's integers exactly."""

import json

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband.inference import linear, svr
from vitalband_host.virtual.runtimes import run_script
from vitalband_trainer.export import export_model
from vitalband_trainer.model import Card, Fitted, Model

NAMES = ["Zoë", "李", 'O\'Neil \\ "x"\n']
SCRIPT = """
import gc, json, sys
from vitalband.inference import linear, svr

def in_use():
    gc.collect()
    return gc.mem_alloc() if hasattr(gc, "mem_alloc") else 0

before = in_use()
import exported
size = in_use() - before
rows = {rows}
print(json.dumps({{
    "size": size,
    "thumb": sorted(name.split(".")[-1] for name in sys.modules if name.endswith("_thumb")),
    "pair": [svr.predict(exported.PAIR, row) for row in rows],
    "lda": [linear.apply(exported.LDA, row) for row in rows],
    "constants": [[[ord(c) for c in name] for name in exported.NAMES], list(exported.TABLE)],
}}))
"""


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(660, 35)) * np.geomspace(10, 1000, 35)).round().astype(int)
    pressures = 120 + rows[:, -1] / 100 + rng.normal(0, 10, (2, 660))
    pair = tuple(
        make_pipeline(StandardScaler(), SVR(C=50, gamma=gamma, epsilon=0)).fit(rows[10:], y[10:])
        for gamma, y in zip((0.01, 0.1), pressures, strict=True)
    )
    lda = LinearDiscriminantAnalysis().fit(rows, np.arange(660) % 5)
    estimators = {"pair": Fitted(pair, rows[:10], "predict"), "lda": Fitted(lda, rows[:10])}
    constants = {"names": NAMES, "table": list(range(-20, 20))}
    export = export_model(Model("ppg", "best", Card("", "", {}), estimators, constants))
    trials = np.vstack([rows[:10], 3 * rows[:2], rng.choice([-40000, 40000], (2, 35))])
    return export, trials.tolist(), np.column_stack([m.predict(trials) for m in pair])


def test_a_650_vector_pair_and_an_lda_run_alike(runtime, case):
    export, rows, expected = case
    here = {}
    exec(export.source, here)
    files = {"exported.py": export.source.encode()}
    there = json.loads(run_script(runtime, SCRIPT.format(rows=rows), files))
    assert there["pair"] == [svr.predict(here["PAIR"], row) for row in rows]
    assert there["lda"] == [linear.apply(here["LDA"], row) for row in rows]
    assert there["constants"] == [[list(map(ord, name)) for name in NAMES], list(range(-20, 20))]
    assert np.abs(np.array(there["pair"]) / linear.ONE - expected).mean() < 0.5
    if runtime == "pico":
        assert there["thumb"] == ["linear_thumb", "svr_thumb"]
        assert there["size"] < 40_000
        assert export.size == pytest.approx(there["size"], rel=0.05)
