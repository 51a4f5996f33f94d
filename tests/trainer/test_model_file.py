import json
import os
from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.tree import DecisionTreeClassifier

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation, Plot, Series, Table
from vitalband_trainer.export import export_model
from vitalband_trainer.model import Card, Fitted, Model, pretrained

ROWS = np.random.default_rng(0).integers(-500, 500, (30, 3))
LABELS = np.arange(30) % 3
EVALUATION = Evaluation(
    {"accuracy": 0.5},
    [Table("t", ["a"], [[1]])],
    [Plot("p", "x", "y", [Series("line", [0], [1])])],
    ["note"],
)


@pytest.fixture
def model():
    fitted = Fitted(LinearDiscriminantAnalysis().fit(ROWS, LABELS), ROWS)
    card = Card("three people", "LDA", {"accuracy": 0.5}, "credit", True, EVALUATION)
    return Model("ecg", "best", card, {"lda": fitted}, {"people": ("Zoë", "b"), "n": np.int64(3)})


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "new" / "model.json")
    return tmp_path / "new" / "model.json"


def test_a_loaded_model_is_the_saved_one(model, path):
    loaded = Model.load(path)
    assert (loaded.id, loaded.card) == (model.id, model.card)
    assert export_model(loaded).source == export_model(model).source
    assert os.listdir(path.parent) == ["model.json"]
    assert os.name == "nt" or path.stat().st_mode & 0o077 == 0


def test_the_id_follows_the_numbers_and_not_the_card(model):
    assert replace(model, card=Card("", "", {})).id == model.id
    assert replace(model, constants={**model.constants, "n": 4}).id != model.id


def test_an_undefined_score_is_stored_as_null(model, path):
    replace(model, card=Card("", "", {"auc": float("nan")})).save(path)
    assert Model.load(path).card.scores == {"auc": None}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a model"),
        (b"\x80\x04\x95pickle", "not a model"),
        (b"[" * 100_000, "not a model"),
        (b"[1]", "not a Vitalband model"),
        (b'{"format": "vitalband-model", "version": 99}', "version 99"),
        (b'{"format": "vitalband-model", "version": 1}', "'estimators' is missing"),
    ],
    ids=range(6),
)
def test_other_files_are_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(VitalbandError, match=cause):
        Model.load(tmp_path / "m.json")


def test_missing_and_unwritable_places_are_named(model, path):
    for place in path.parent / "absent.json", path.parent:
        with pytest.raises(VitalbandError, match="Cannot read the model"):
            Model.load(place)
    with pytest.raises(VitalbandError, match="Cannot write"):
        model.save(path.parent)
    assert os.listdir(path.parent.parent) == ["new"]


def test_a_changed_coefficient_is_noticed(path):
    fields = json.loads(path.read_text())
    fields["estimators"]["lda"]["members"][0][0]["coef_"][0][0] += 1e-6
    path.write_text(json.dumps(fields))
    with pytest.raises(VitalbandError, match="do not match its id"):
        Model.load(path)


@pytest.mark.parametrize("field", ["id", "card", "kind", "method", "constants", "estimators"])
@pytest.mark.parametrize("junk", [None, 3, "x", [], {"a": 1}], ids=repr)
def test_a_field_of_the_wrong_type_is_reported_as_damage(path, field, junk):
    path.write_text(json.dumps({**json.loads(path.read_text()), field: junk}))
    with pytest.raises(VitalbandError, match="is damaged"):
        Model.load(path)


@pytest.mark.parametrize("name", ["id", "two words", "x=1\ny", "LDA", "_hidden"])
def test_names_that_would_break_the_module_are_rejected(model, name):
    with pytest.raises(ValueError, match="cannot name"):
        replace(model, constants={name: 1})


def test_only_exportable_estimators_and_integer_probes_are_taken():
    with pytest.raises(VitalbandError, match="Cannot export DecisionTreeClassifier"):
        Fitted(DecisionTreeClassifier().fit(ROWS, LABELS), ROWS)
    for probes in ROWS / 7, ROWS * 100:
        with pytest.raises(ValueError, match="integers within"):
            Fitted(LinearDiscriminantAnalysis().fit(ROWS, LABELS), probes)


def test_no_identity_model_ships():
    assert pretrained("ecg") is None
