"""Exported modules on real MicroPython, with none of the firmware beside them."""

import json
import re
import runpy
import subprocess
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import mpy_cross
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA

from vitalband_host.virtual import runtimes
from vitalband_host.virtual.desktop.process import find_micropython
from vitalband_trainer.export import export_estimator

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/export_wine.py"
NAMES = np.array(["Barolo", 'Grignolino "é"', "巴贝拉🍷"])

SCRIPT = """
import gc, json
from array import array

def used():
    gc.collect()
    return gc.mem_alloc()

def refusal(module, row):
    try:
        module.predict(row)
    except ValueError as error:
        return str(error)

with open("rows", "rb") as file:
    values = array("f", file.read())
found = {}
for name, count in COUNTS:
    before = used()
    module = __import__(name)
    size = used() - before
    rows = [values[13 * i : 13 * i + 13] for i in range(count)]
    found[name] = {
        "size": size,
        "engine": module.ENGINE,
        "classes": [module.predict(row) for row in rows],
        "scores": [module.scores(row) for row in rows[:4]],
        "refusals": [refusal(module, row) for row in ([1], [float("nan")] * 13)],
    }
    module._thumb = None  # as when that kernel declines a row
    found[name]["portable"] = module.scores(rows[3])
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("example")), redirect_stdout(StringIO()) as printed:
        names = runpy.run_path(str(EXAMPLE))
        return names | {"printed": printed.getvalue(), "source": Path("wine_model.py").read_text()}


@pytest.fixture(scope="module")
def lda(example):
    model = LDA().fit(example["X"][::2], NAMES[example["y"][::2]])
    return model, export_estimator(model, example["X"][::2])


@pytest.fixture(scope="module")
def rows(example):
    """Two rows far out of range, and then the 89 wines that the models have not seen."""
    unseen = np.random.default_rng(0).permutation(example["X"][1::2])
    return np.vstack([unseen[0] * 1e12, unseen[1] * -3, unseen])


def compiled(source, folder):
    """A .mpy for no processor in particular."""
    (folder / "it.py").write_text(source)
    assert mpy_cross.run(str(folder / "it.py")).wait() == 0
    return (folder / "it.mpy").read_bytes()


def without_emitter(source):
    """A build without a native emitter knows neither decorator, and raises the same error."""
    return re.sub(r"@micropython\.\w+", "@micropython.absent", source)


def assert_agrees(found, model, rows):
    assert found["classes"] == model.predict(rows[: len(found["classes"])]).tolist()
    if not isinstance(model, LDA):
        model[-1].decision_function_shape = "ovo"
    wanted = model.decision_function(rows[:4])
    errors = np.abs(found["scores"] - wanted).max(axis=1) / np.abs(wanted).max(axis=1)
    assert errors.max() < 0.01
    assert found["portable"] == found["scores"][3]
    assert "takes 13 features" in found["refusals"][0]
    assert "feature 0 is not finite" in found["refusals"][1]


def test_the_manual_shows_the_example_and_what_it_prints(example):
    manual = (ROOT / "docs/exporter.md").read_text(encoding="utf-8")
    assert len(EXAMPLE.read_text().splitlines()) == 10
    assert f"```python\n{EXAMPLE.read_text()}```" in manual
    assert f"```\n{example['printed']}```" in manual
    on_board = re.search(r"```python\n(import wine_model.*?)# (\d)", manual, re.DOTALL)
    row = json.loads(re.search(r"\[.*\]", on_board[1])[0])
    assert example["model"].predict([row]) == int(on_board[2])


@pytest.mark.emulated
def test_the_example_on_a_bare_pico(example, lda, rows, tmp_path):
    files = {
        "wine_model.py": example["source"].encode(),
        "lda.mpy": compiled(lda[1].source, tmp_path),
        "plain.mpy": compiled(without_emitter(example["source"]), tmp_path),
        "rows": rows.astype("<f4").tobytes(),
    }
    script = f"COUNTS = ('wine_model', {len(rows)}), ('lda', 10), ('plain', 4)" + SCRIPT
    files["script.mpy"] = compiled(script, tmp_path)
    with runtimes.powered("pico", files, lambda kind: None, ()) as board:
        board.write(b"\x01import script\x04")
        output, error, _ = runtimes.read_until(board, b"\x04>").split(b">OK")[1].split(b"\x04")
    assert not error
    found = json.loads(output)
    engines = {name: each["engine"] for name, each in found.items()}
    assert engines == {"wine_model": "thumb", "lda": "thumb", "plain": "python"}
    for name, model in (
        ("wine_model", example["model"]),
        ("lda", lda[0]),
        ("plain", example["model"]),
    ):
        assert_agrees(found[name], model, rows)
    size = int(re.search(r"about ([\d,]+) bytes", example["printed"])[1].replace(",", ""))
    assert found["wine_model"]["size"] == pytest.approx(size, rel=0.15)
    assert found["lda"]["size"] == pytest.approx(lda[1].size, rel=0.15)


@pytest.mark.desktop
@pytest.mark.parametrize("suffix", ["py", "mpy"])
@pytest.mark.parametrize("engine", ["viper", "python"])
def test_on_a_micropython_that_is_not_arm(example, lda, rows, tmp_path, suffix, engine):
    for name, source in ("svc", example["source"]), ("lda", lda[1].source):
        source = source if engine == "viper" else without_emitter(source)
        content = source.encode() if suffix == "py" else compiled(source, tmp_path)
        (tmp_path / f"{name}.{suffix}").write_bytes(content)
    (tmp_path / "rows").write_bytes(rows.astype("<f4").tobytes())
    script = f"COUNTS = ('svc', {len(rows)}), ('lda', {len(rows)})" + SCRIPT
    command = [*find_micropython()[0], "-c", script]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    for name, model in ("svc", example["model"]), ("lda", lda[0]):
        assert found[name]["engine"] == engine
        assert_agrees(found[name], model, rows)
