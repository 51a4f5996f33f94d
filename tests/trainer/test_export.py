"""Vitalband's own models, exported for the firmware."""

import subprocess
import sys

import m2cgen
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband.inference import linear, svr
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export import export_model, firmware, load_module
from vitalband_trainer.export.parity import Tolerance, compare
from vitalband_trainer.export.reduction import TOLERANCE, Reduction
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.overflow import checked_kernels


def model_of(estimator, probes, output="predict", **constants):
    estimators = {"it": Fitted(estimator, probes, output)}
    return Model("ppg", "best", Card("", "", {}), estimators, constants)


def scaled(estimator):
    return make_pipeline(StandardScaler(), estimator)


def outputs(table, rows):
    return np.array([svr.predict(table, row) for row in rows.astype(int).tolist()]) / linear.ONE


def table_in(export):
    names = {}
    exec(export.source, names)
    return names["IT"]


def overlapping_classes(people, width, each=12):
    """Classes that overlap, on features whose scales and offsets differ a hundredfold."""
    rng = np.random.default_rng(people)
    labels = np.tile(np.arange(people), each)
    rows = rng.normal(0.4 * rng.normal(size=(people, width))[labels])
    return (rows * np.geomspace(20, 2000, width) + rng.uniform(-9e3, 9e3, width)).round(), labels


def pulses(count, width):
    """Correlated, heavy-tailed features and two pressures that depend on them."""
    rng = np.random.default_rng(count)
    causes = rng.standard_t(4, (count, 5))
    rows = causes @ rng.normal(size=(5, width)) + 0.5 * rng.standard_t(4, (count, width))
    systolic = 120 + 15 * np.tanh(causes[:, 0]) + 5 * causes[:, 1] + rng.normal(0, 10, count)
    diastolic = 0.6 * systolic + rng.normal(0, 5, count)
    return (rows * np.geomspace(5, 500, width)).round(), (systolic, diastolic)


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (LDA(), "decision_function"),
        (StandardScaler(), "transform"),
        (StandardScaler(with_mean=False), "transform"),
        (StandardScaler(with_std=False), "transform"),
        (scaled(LDA(solver="lsqr", shrinkage="auto")), "decision_function"),
        (make_pipeline(LDA(n_components=2), Ridge()), "predict"),
        (scaled(SVR()), "predict"),
    ],
)
def test_m2cgen_itself_can_write_these(estimator, method):
    rows, labels = overlapping_classes(4, 5)
    names = {}
    exec(m2cgen.export_to_python(estimator.fit(rows, labels)), names)
    answers = [names["score"](row) for row in rows.tolist()]
    assert np.allclose(answers, getattr(estimator, method)(rows))


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize(
    ("estimator", "people", "output", "method"),
    [
        (LDA(), 2, "decision", "decision_function"),
        (scaled(LDA(solver="lsqr", shrinkage=0.2)), 6, "decision", "decision_function"),
        (scaled(LogisticRegression()), 3, "decision", "decision_function"),
        (LDA(n_components=3), 6, "transform", "transform"),
        (scaled(LDA(solver="eigen", shrinkage=0.2)), 2, "transform", "transform"),
        (scaled(Ridge()), 6, "predict", "predict"),
        (scaled(SVR(kernel="linear")), 6, "predict", "predict"),
        (scaled(SVR()), 3, "predict", "predict"),
        (scaled(SVR(epsilon=99)), 3, "predict", "predict"),  # no support vectors at all
    ],
)
def test_exports_follow_scikit_learn_on_unseen_rows(estimator, people, output, method, floating):
    rows, labels = overlapping_classes(people, 8)
    half = len(rows) // 2
    estimator.fit(rows[:half], labels[:half])
    table = table_in(export_model(model_of(estimator, rows[:half], output), floating=floating))
    expected = getattr(estimator, method)(rows[half:]).reshape(half, -1)
    assert callable(table) == floating
    assert np.abs(outputs(table, rows[half:]) - expected).max() < 0.02


def test_ninety_people_fit_and_are_decided_alike():
    rows, labels = overlapping_classes(90, 100)
    lda = scaled(LDA(solver="lsqr", shrinkage=0.1)).fit(rows[:720], labels[:720])
    export = export_model(model_of(lda, rows[:20], "decision"))
    decided = outputs(table_in(export), rows[720:]).argmax(axis=1)
    assert np.mean(decided == lda.predict(rows[720:])) >= 0.995
    assert export.size < 20_000


def test_a_pair_of_the_papers_size_shares_its_vectors():
    rows, pressures = pulses(750, 35)
    pair = tuple(
        scaled(SVR(C=c, gamma=gamma, epsilon=0)).fit(rows[:650], pressure[:650])
        for c, gamma, pressure in zip((100, 30), (0.03, 0.01), pressures, strict=True)
    )
    assert [len(member[-1].support_) for member in pair] == [650, 650]
    export = export_model(model_of(pair, rows[:20]))
    expected = np.column_stack([member.predict(rows[650:]) for member in pair])
    assert np.abs(outputs(table_in(export), rows[650:]) - expected).mean(axis=0).max() < 0.5
    assert 650 * 35 < export.size < 28_000


@pytest.fixture(scope="module")
def rbf_svr():
    rows, (systolic, _) = pulses(300, 10)
    estimator = scaled(SVR(C=30)).fit(rows[:200], systolic[:200])
    return estimator, model_of(estimator, rows[:100]), rows[200:]


def test_a_budget_reduces_the_model_and_reports_the_true_cost(rbf_svr):
    estimator, model, unseen = rbf_svr
    costs = []
    for budget in 2400, 1600, 1200:
        export = export_model(model, budget)
        cost = np.abs(outputs(table_in(export), unseen)[:, 0] - estimator.predict(unseen)).mean()
        assert budget - 50 < export.size <= budget
        assert "support vectors to fit" in export.summary[1]
        assert export.parity["it"].mean_error == pytest.approx(cost, rel=0.5)
        costs.append(cost)
    assert costs == sorted(costs)
    assert costs[-1] < estimator.predict(unseen).std() / 3


def test_a_reduction_keeps_to_its_tolerance_on_unseen_rows_and_states_its_cost(tmp_path):
    rows, pressures = pulses(500, 10)
    known, unseen = rows[:300], rows[300:]
    pair = tuple(
        scaled(SVR(C=5, gamma=gamma)).fit(known, pressure[:300])
        for gamma, pressure in zip((0.03, 0.01), pressures, strict=True)
    )
    reduced = Reduction(pair, known, known[:20])
    Model("ppg", "best", Card("", ""), {"it": reduced}).save(tmp_path / "model.json")
    table = load_module(Model.load(tmp_path / "model.json")).IT
    errors = np.abs(outputs(table, unseen) - np.column_stack([m.predict(unseen) for m in pair]))
    assert len(table[3]) // 10 == reduced.cost["kept"] < reduced.cost["vectors"] / 3
    assert TOLERANCE / 2 < reduced.cost["mean_error"] <= TOLERANCE
    assert errors.mean(axis=0).max() == pytest.approx(reduced.cost["mean_error"], rel=0.5)


def test_a_reduction_leaves_alone_an_svr_that_needs_every_vector_or_has_none():
    rows, systolic = 1000 * np.eye(8), np.tile([100, 140], 4)
    needs_all, flat = (scaled(SVR(C=99, gamma=0.3, epsilon=e)).fit(rows, systolic) for e in (0, 99))
    for pair in (needs_all, flat), (flat, flat):
        reduced = Reduction(pair, rows, rows)
        table = load_module(Model("ppg", "best", Card("", ""), {"it": reduced})).IT
        expected = np.column_stack([member.predict(rows) for member in pair])
        assert outputs(table, rows) == pytest.approx(expected, abs=0.2)
        assert reduced.cost["kept"] == len(pair[0][-1].support_)


def test_a_costly_reduction_needs_a_named_budget(rbf_svr, monkeypatch):
    monkeypatch.setattr(firmware, "BUDGET", 1200)
    with pytest.raises(VitalbandError, match="Name a budget"):
        export_model(rbf_svr[1])


def test_what_will_not_fit_is_refused(rbf_svr):
    rows, labels = overlapping_classes(20, 30)
    with pytest.raises(VitalbandError, match="will not fit"):
        export_model(model_of(LDA().fit(rows, labels), rows, "decision"), budget=1500)
    with pytest.raises(VitalbandError, match="will not fit"):
        export_model(rbf_svr[1], budget=100)
    with pytest.raises(VitalbandError, match="in fixed point"):
        export_model(rbf_svr[1], budget=40_000, floating=True)
    assert 40_000 < export_model(rbf_svr[1], floating=True).size <= 120_000


@pytest.mark.parametrize("output", ["decision", "transform"])
def test_an_export_that_disagrees_is_refused(output):
    rows, labels = overlapping_classes(5, 8)
    model = model_of(LDA().fit(rows, labels), rows, output)
    (lda,) = model.estimators["it"].members[0]
    (lda.coef_ if output == "decision" else lda.scalings_)[0, 0] *= 1.5
    with pytest.raises(VitalbandError, match="disagrees"):
        export_model(model)


@pytest.mark.parametrize(
    ("rows", "differing", "error", "ok"),
    [
        (1000, 5, 0.5, True),
        (1000, 6, 0.001, False),
        (20, 1, 0.001, True),  # a single tie
        (20, 1, 0.5, False),
        (20, 2, 0.001, False),
        (20, 0, 2, False),
    ],
)
def test_parity_holds_decisions_and_scores_to_their_tolerances(rows, differing, error, ok):
    tolerance = Tolerance("units", mean_error=1, differing_decisions=0.005, tie=0.01)
    expected = np.zeros((rows, 2))
    assert compare(expected + error, expected, np.arange(rows) >= differing, tolerance).ok == ok


def test_a_tolerance_without_a_unit_counts_standard_deviations():
    expected = np.array([[-10.0, -1000], [10, 1000]])
    parity = compare(expected + 1, expected, None, Tolerance(None, mean_error=0.05))
    assert (parity.mean_error, parity.decisions, parity.ok) == (0.1, None, False)


def test_loading_a_shipped_model_does_not_import_scikit_learn():
    script = (
        "import sys\n"
        "from vitalband_trainer.export import load_module\n"
        "from vitalband_trainer.model import pretrained\n"
        "assert load_module(pretrained('gait')).KIND == 'gait'\n"
        "assert 'sklearn' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("kernel", ["poly", "sigmoid"])
def test_other_kernels_are_refused(kernel):
    rows, labels = overlapping_classes(3, 4)
    with pytest.raises(VitalbandError, match="no fixed-point form"):
        export_model(model_of(scaled(SVR(kernel=kernel)).fit(rows, labels), rows))


def test_no_input_overflows_a_kernel(rbf_svr):
    estimator, model, unseen = rbf_svr
    rng = np.random.default_rng(0)
    corners = rng.choice([-32767, 32767], (10, 10))
    outward = np.vstack([unseen[:6] * k for k in (1, 2, 3, 5, 8)]).clip(-32767, 32767)
    rows = np.vstack([corners, outward])
    ridge = scaled(Ridge()).fit(unseen, estimator.predict(unseen))
    rbf, linear_table = load_module(model).IT, load_module(model_of(ridge, unseen)).IT
    with checked_kernels():
        assert outputs(rbf, rows)[:, 0] == pytest.approx(estimator.predict(rows), abs=0.5)
        assert outputs(linear_table, rows)[:, 0] == pytest.approx(ridge.predict(rows), abs=0.5)
        for table in rbf, linear_table:
            assert (outputs(table, corners * 1000) == outputs(table, corners)).all()
            with pytest.raises(ValueError, match="takes 10 features"):
                svr.predict(table, [0] * 9)


values = st.recursive(
    st.none()
    | st.booleans()
    | st.text()
    | st.floats(allow_nan=False)
    | st.lists(st.integers(-40000, 70000), max_size=20)
    | st.lists(st.integers(0, 300), min_size=16, max_size=40),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


def as_json(value):
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    is_sequence = hasattr(value, "__len__") and not isinstance(value, str)
    return [as_json(item) for item in value] if is_sequence else value


@given(values)
@example(list(range(200)))
@example({"a": [list(range(200)), list(range(-100, 100))]})
def test_any_constant_arrives_unchanged(value):
    model = Model("ecg", '"""\n)', Card("", "", {}), {}, {"value": value})
    loaded = load_module(model)
    assert as_json(loaded.VALUE) == value
    assert (1, "ecg", model.method) == (loaded.FORMAT, loaded.KIND, loaded.METHOD)
    assert loaded.ID.isalnum()
