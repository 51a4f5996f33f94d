import json
import runpy
from pathlib import Path

import pytest
from sklearn.linear_model import LinearRegression

from vitalband.inference import linear, svr
from vitalband_host import api
from vitalband_trainer.model import Model

pytestmark = pytest.mark.usefixtures("stored")
every_model = pytest.mark.parametrize(
    "name", [f"{k}-{m}" for k in ("ecg", "cuff", "ppg", "gait") for m in ("best", "paper")]
)

# Measurements that no model takes part in were refined this far after e05d6fc.
REFINED_SINCE_E05D6FC = {
    "ecg": {"heart_rate": 0.5, "beats_s": 0.012},
    "cuff": {"sbp": 3, "dbp": 3, "map": 3, "heart_rate": 1, "beats": 2},
    "ppg": {"heart_rate": 1, "beats": 1, "quality": 5},
    "gait": {"strides": 2, "cv": 0.1, "alpha": 0.05},
}


@every_model
def test_a_model_gives_the_answers_that_it_gave(name, release, expected, assert_as_released):
    kind = name.split("-")[0]
    model = Model.load(f"models/{name}.json")
    refined = REFINED_SINCE_E05D6FC[kind] if release == "e05d6fc" else {}
    for case in expected["models"][name]["answers"]:
        found = api.analyze(kind, case["file"], model, rate=case["rate"])
        assert_as_released(found, case["answer"], lambda key, number: refined.get(key, 0))


@every_model
def test_a_model_keeps_its_id_when_exported_and_saved_again(name, expected, vitalband):
    kind, method = name.split("-")
    vitalband(f"export models/{name}.json --out module")  # fails if it differs from scikit-learn
    module = runpy.run_path(f"module/{kind}.py")
    assert (module["KIND"], module["METHOD"]) == (kind, method)
    Model.load(f"models/{name}.json").save("again.json")
    saved = json.loads(Path("again.json").read_text(encoding="utf-8"))
    assert saved["id"] == module["ID"] == expected["models"][name]["id"]


def test_exported_modules_give_the_outputs_that_they_gave(expected):
    for path, tables in expected["modules"].items():
        module = runpy.run_path(path)
        apply = svr.predict if Path(path).stem == "ppg" else linear.apply
        for name, cases in tables.items():
            assert [[row, list(apply(module[name], row))] for row, _ in cases] == cases


@pytest.mark.parametrize("release", ["40658cf"])
def test_a_standalone_module_answers_as_it_did_and_can_be_replaced(expected):
    for path, cases in expected["standalone"].items():
        module = runpy.run_path(path)
        for case in cases:
            assert module["predict"](case["row"]) == pytest.approx(case["predict"])
            assert module["scores"](case["row"]) == pytest.approx(case["scores"])

    # Only an earlier export may be overwritten, so the release's must be recognised as one.
    rows = [case["row"] for case in expected["standalone"]["modules/regressor.py"]]
    first_column = LinearRegression().fit(rows, [row[0] for row in rows])
    api.export_estimator(first_column, rows, "modules/regressor.py")
    predict = runpy.run_path("modules/regressor.py")["predict"]
    assert predict(rows[0]) == pytest.approx(rows[0][0], abs=0.01)
