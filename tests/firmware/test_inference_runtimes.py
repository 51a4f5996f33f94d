"""Exported models on each runtime: Thumb and viper must give CPython's integers exactly."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband.inference import linear, svr
from vitalband_host.flashing.build import Target
from vitalband_host.virtual.runtimes import run_script
from vitalband_trainer.export import export_model
from vitalband_trainer.export.algebra import Form
from vitalband_trainer.export.tables.linear import pack_linear
from vitalband_trainer.export.tables.rbf import RbfModel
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
    on_host = {}
    exec(export.source, on_host)
    files = {"exported.py": export.source.encode()}
    on_board = json.loads(run_script(runtime, SCRIPT.format(rows=rows), files))
    assert on_board["pair"] == [svr.predict(on_host["PAIR"], row) for row in rows]
    assert on_board["lda"] == [linear.apply(on_host["LDA"], row) for row in rows]
    assert on_board["constants"] == [[list(map(ord, name)) for name in NAMES], list(range(-20, 20))]
    assert np.abs(np.array(on_board["pair"]) / linear.ONE - expected).mean() < 0.5
    if runtime == "pico":
        assert on_board["thumb"] == ["linear_thumb", "svr_thumb"]
        assert on_board["size"] < 40_000
        assert export.size == pytest.approx(on_board["size"], rel=0.05)


# Tables of every awkward shape, and rows from inside the grid to far beyond 32 bits of output.
EDGE_CASES = """
import json, sys
from array import array
from vitalband.inference import linear, svr
from exported import CASES

def answers():
    return [[svr.predict(table, row) for row in rows] for table, rows in CASES]

usual = answers()
without_viper = not [name for name in sys.modules if name.endswith("_viper")]
from large import CASES
large = answers()
table, rows = CASES[0]
others = [svr.predict(table, kind(rows[0])) for kind in (tuple, lambda row: array("h", row))]
refused = 0
for table, rows in CASES:
    try:
        svr.predict(table, rows[0] + [0])
    except ValueError:
        refused += 1
print(json.dumps([usual, without_viper, large, others, refused]))
"""


def rbf_case(rng, count, width, outputs):
    vectors = rng.normal(0, 1000, (count, width))
    scales = np.geomspace(1, 0.1, width) / 1000 / np.sqrt(width)
    weights = rng.normal(0, 10, (outputs, count))
    machine = RbfModel(vectors, scales, np.geomspace(1, 8, outputs), weights, weights[:, 0])
    rows = vectors[0] + rng.normal(0, 1000, (5, width)) * [[0.1], [1], [2], [5], [100]]
    return machine.pack(count), rows.astype(int).tolist()


def linear_case(rng, width, outputs, size):
    slopes = size * rng.uniform(-1, 1, (outputs, width)) * np.geomspace(1, 1e-3, width)
    forms = [Form(rng.normal(), dict(enumerate(row))) for row in slopes]
    rows = rng.normal(0, 1, (3, width)) * [[10], [3000], [50000]]
    return pack_linear(forms, rng.normal(0, 300, width)), rows.astype(int).tolist()


def test_the_thumb_kernels_match_the_portable_ones(runtime):
    rng = np.random.default_rng(1)
    shapes = (1, 1, 1), (3, 2, 2), (4, 7, 1), (6, 3, 3), (9, 130, 1), (241, 5, 1), (242, 5, 2)
    usual = [rbf_case(rng, *shape) for shape in shapes]
    usual += [linear_case(rng, 1 + 3 * i, 1 + i % 3, 10.0 ** (1 - i)) for i in range(10)]
    rbf, rows = usual[3]
    plane, _ = linear_case(rng, 3, 2, 1)
    ones = b"\xff\xff" * 300
    crowded = "rbf", rbf[1], rbf[2], rbf[3][:3] * 300, ((b"\1\0\x1e\0" + ones, 9, 0),)
    large = [
        (rbf, [rows[0], [2**30, 0, -(2**30) - 1]]),
        (plane, [[2**30, 0, -(2**30) - 1]]),
        ((*rbf[:4], tuple((out[0], 0, 2**30 - 1) for out in rbf[4])), rows),
        ((*rbf[:4], ((*rbf[4][0][:2], -(2**40)),)), rows),
        (crowded, rows),
        ((*plane[:5], (2**30 - 1, -(2**30))), rows),
        ((*plane[:5], (0, 2**40)), rows),
        *[
            (("linear", bytes(6), bytes(3), ones[:6], shift, (0,)), [[-1000] * 3, [32767] * 3])
            for shift in range(4)
        ],
    ]
    files = {
        f"{name}.py": f"CASES = {cases!r}".encode()
        for name, cases in (("exported", usual), ("large", large))
    }
    on_board = json.loads(run_script(runtime, EDGE_CASES, files))
    on_host = [[[svr.predict(t, row) for row in rows] for t, rows in c] for c in (usual, large)]
    assert on_board == [
        on_host[0],
        runtime == "pico",
        on_host[1],
        2 * on_host[1][0][:1],
        len(large),
    ]


@pytest.mark.parametrize("name", ["linear", "svr"])
def test_an_rp2350_gets_the_code_that_was_tested(name):
    """Its Arm core runs the same instructions as a Pico, and its RISC-V core runs viper."""

    def compiled(architecture, suffix):
        path = Path(svr.__file__).with_name(f"{name}_{suffix}.py")
        return Target(architecture).module("kernel", path.read_text("utf-8"))["kernel.mpy"]

    header = 4  # names the architecture
    assert compiled("armv7emsp", "thumb")[header:] == compiled("armv6m", "thumb")[header:]
    assert compiled("rv32imc", "viper")
