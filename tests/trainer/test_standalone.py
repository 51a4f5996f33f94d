"""The public exporter, with its modules run under CPython as strictly as on a 32-bit chip."""

import ast
import builtins
import re
from itertools import combinations

import m2cgen
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn import linear_model as lm
from sklearn import svm
from sklearn.base import clone, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from vitalband_host import api
from vitalband_trainer import overflow
from vitalband_trainer.export import export_estimator
from vitalband_trainer.export.standalone import validation

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(autouse=True)
def quick_check(monkeypatch):
    monkeypatch.setattr(validation, "_MAX_ROWS", 100)


def overlapping_classes(classes=3, width=5, count=120, seed=0):
    """Overlapping classes, and a number that depends on the features."""
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % classes
    rows = rng.normal(rng.normal(size=(classes, width))[labels])
    return rows, labels, np.tanh(rows[:, 0]) + rows[:, -1] + 0.1 * rng.normal(size=count)


def load_with_checks(exported):
    """The module, with every operation of its own kernels checked against 32 bits."""
    module = exported.load()
    tree = ast.parse(module._VIPER)
    for function in tree.body:
        guard = overflow._AddChecks(function)
        function.decorator_list = []
        function.body = [*guard.preamble, *map(guard.visit, function.body)]
    vars(module).update(overflow._CHECKS)
    exec(compile(ast.fix_missing_locations(tree), "kernels", "exec"), vars(module))
    return module


def answers(function, rows):
    return np.array([function(row) for row in np.asarray(rows, np.float32)])


def assert_follows(module, estimator, rows, spread=0):
    """Predictions are close; a decision differs only where scikit-learn's is nearly a tie."""
    found, wanted = answers(module.predict, rows), estimator.predict(rows)
    assert found.shape == wanted.shape
    if not is_classifier(estimator):
        spread = np.maximum(spread, wanted.std(axis=0))
        assert (np.abs(found - wanted) <= 0.02 * spread + 1e-6 * np.abs(wanted)).all()
        return
    scores = estimator.decision_function(rows).reshape(len(rows), -1)
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    by_sign = scores.shape[1] == 1 or getattr(last, "decision_function_shape", "") == "ovo"
    margins = np.abs(scores).min(axis=1) if by_sign else np.diff(np.sort(scores))[:, -1]
    assert (margins[found != wanted] < 0.01).all()
    assert np.mean(found == wanted) >= 0.9


OVO = {"decision_function_shape": "ovo"}
ESTIMATORS = [
    *(LDA(), LDA(solver="lsqr", shrinkage=0.1), LDA(solver="eigen", shrinkage=0.1)),
    *(lm.LogisticRegression(), lm.RidgeClassifier(), lm.SGDClassifier(random_state=0)),
    *(lm.LinearRegression(), lm.Ridge(), lm.Lasso(0.01), lm.SGDRegressor(random_state=0)),
    *(svm.LinearSVC(), svm.LinearSVR(random_state=0), lm.HuberRegressor()),
    *(svm.SVC(**OVO), svm.SVC(kernel="linear", **OVO), svm.NuSVC(nu=0.6, **OVO)),
    *(svm.SVR(), svm.SVR(kernel="linear"), svm.NuSVR(), svm.NuSVR(kernel="linear")),
]
SCALERS = [StandardScaler(), MinMaxScaler(), MinMaxScaler((-1, 1), clip=True)]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@settings(max_examples=5)
@given(
    scaler=st.sampled_from([*SCALERS, None]),
    classes=st.integers(2, 4),
    width=st.integers(2, 7),
    seed=st.integers(0, 1000),
)
def test_a_module_follows_scikit_learn_on_unseen_rows(estimator, scaler, classes, width, seed):
    rows, labels, values = overlapping_classes(classes, width, 70, seed)
    if scaler:  # 1e-6 beside 1e6, each with an offset
        rows = (rows + 20) * np.geomspace(1e-6, 1e6, width)
    rows = np.column_stack([rows, np.full(len(rows), 0.5)])
    targets = labels if is_classifier(estimator) else values * 10.0 ** (seed % 3 - 1)
    model = clone(make_pipeline(scaler, estimator) if scaler else estimator)
    model.fit(rows[:40], targets[:40])
    module = load_with_checks(export_estimator(model, rows[:20]))
    assert_follows(module, model, rows[40:])
    middle = rows.mean(axis=0)
    for distance in 3, 1e3, 1e12:
        outside = middle + distance * (rows[35:50] - middle) * [*[1] * width, 0]
        assert_follows(module, model, outside, model.predict(rows).std())


@pytest.mark.parametrize("estimator", [lm.LinearRegression(), lm.Ridge(), lm.Lasso(1e-9)], ids=str)
def test_each_output_has_a_scale_of_its_own(estimator):
    rows, _, values = overlapping_classes()
    targets = np.column_stack([1e-6 * values, 1e6 * rows[:, 1] + 5e6, np.full(len(rows), 7)])
    for some in targets, targets[:, :1]:
        assert_follows(
            load_with_checks(export_estimator(estimator.fit(rows, some), rows)), estimator, rows
        )


@pytest.mark.parametrize("estimator", [LDA(), lm.LinearRegression(), svm.SVR()], ids=str)
def test_very_different_scales_need_no_scaler(estimator):
    rows, labels, _ = overlapping_classes(count=60)
    rows *= np.geomspace(1e-6, 1e6, 5)
    assert_follows(
        load_with_checks(export_estimator(estimator.fit(rows, labels), rows)), estimator, rows
    )


def test_a_feature_that_is_constant_in_the_samples_still_counts():
    rows, _, values = overlapping_classes()
    for model in lm.Ridge().fit(rows, values), svm.SVR().fit(rows[:40], values[:40]):
        assert_follows(
            load_with_checks(export_estimator(model, rows * [1, 1, 1, 1, 0])), model, rows
        )


def test_a_model_without_slopes_or_vectors_is_a_constant():
    rows, _, values = overlapping_classes()
    for model in lm.Lasso(99).fit(rows, values), svm.SVR(epsilon=99).fit(rows, values):
        assert_follows(load_with_checks(export_estimator(model, rows)), model, rows)


@pytest.mark.parametrize(("estimator", "width"), [(lm.Ridge(), 1200), (svm.SVR(), 300)], ids=str)
def test_hundreds_of_features(estimator, width, monkeypatch):
    monkeypatch.setattr(validation, "_MAX_ROWS", 20)
    rows, _, values = overlapping_classes(width=width, count=20)
    model = make_pipeline(StandardScaler(), estimator).fit(rows[:12], values[:12])
    assert_follows(load_with_checks(export_estimator(model, rows[:12])), model, rows[6:])


@pytest.mark.parametrize("classes", [4, 7])  # one table, and one for each class
def test_an_svc_votes_as_libsvm_does_even_in_a_tie(classes):
    rows, labels, _ = overlapping_classes(classes, 2, 60)
    model = svm.SVC(gamma=1, **OVO).fit(rows, np.random.default_rng(0).permutation(labels))
    module = load_with_checks(export_estimator(model, rows, tolerance=0.03))
    assert len(module._TABLES) == (1 if classes == 4 else 7)
    tried = np.random.default_rng(0).normal(0, 1.5, (20_000, 2))
    scores = model.decision_function(tried)
    winners = np.where(scores > 0, *np.transpose(list(combinations(range(classes), 2))))
    votes = np.sort([np.bincount(row, minlength=classes) for row in winners])
    tied = (votes[:, -1] == votes[:, -2]) & (np.abs(scores).min(axis=1) > 0.02)
    ties = tried[tied][:30]
    assert len(ties) >= 10
    assert (answers(module.predict, ties) == model.predict(ties)).all()
    assert np.abs(answers(module.scores, ties) - scores[tied][:30]).max() < 0.02


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("estimator", [LDA(), LDA(solver="lsqr"), lm.LogisticRegression()], ids=str)
def test_probabilities(estimator, classes):
    rows, labels, _ = overlapping_classes(classes)
    rows += 1000 if isinstance(estimator, LDA) else 0  # gives lsqr's scores a huge common term
    module = export_estimator(estimator.fit(rows, labels), rows).load()
    assert np.abs(answers(module.predict_proba, rows) - estimator.predict_proba(rows)).max() < 2e-3


@pytest.mark.parametrize(
    "names",
    [
        ["é", "猫🐈", '"""\nraise SystemExit #\\'],
        ["{{ 1 }}", "", "x" * 200],
        [-1, 5, 2**40],
        [False, True],
    ],
)
def test_labels_and_column_names_arrive_unchanged(names):
    rows, labels, _ = overlapping_classes(len(names), len(names))
    frame = pd.DataFrame(rows, columns=[str(name) for name in names])
    model = LDA().fit(frame, pd.Series(names)[labels])
    exported = export_estimator(model, frame)
    module = exported.load()
    found = [module.predict(row) for row in rows]
    assert exported.source.isascii()
    assert tuple(frame.columns) == module.FEATURES
    assert found == model.predict(frame).tolist()
    assert {type(label) for label in found} == {type(names[0])}


@pytest.mark.filterwarnings("error")
def test_a_search_over_a_nested_pipeline_of_dataframes(tmp_path):
    rows, labels, _ = overlapping_classes(count=45)
    frame = pd.DataFrame(rows, columns=list("abcde"))
    inner = Pipeline([("skip", "passthrough"), ("scale", MinMaxScaler(copy=False))])
    pipeline = make_pipeline(StandardScaler(), inner, svm.SVC()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"svc__C": [0.01, 3]}, cv=2).fit(frame, labels)
    before = search.decision_function(frame)
    exported = api.export_estimator(search, frame, tmp_path / "new" / "it.py")
    assert (tmp_path / "new" / "it.py").read_text() == exported.source
    assert (answers(exported.load().predict, rows) == search.predict(frame)).all()
    assert (search.decision_function(frame) == before).all()
    for alike in frame[list("edcba")].assign(label=labels), rows.tolist():
        assert export_estimator(search, alike).source == exported.source


def test_models_that_hold_sparse_matrices():
    rows, labels, _ = overlapping_classes(count=45)
    models = [svm.SVC(kernel=kernel, **OVO) for kernel in ("rbf", "linear")]
    models = [model.fit(sparse.csr_matrix(rows), labels) for model in models]
    for model in *models, lm.LogisticRegression().fit(rows, labels).sparsify():
        assert_follows(export_estimator(model, rows).load(), model, rows)


def test_a_budget_removes_vectors_and_reports_the_true_cost():
    rows, _, values = overlapping_classes(width=3, count=300)
    model = svm.SVR(epsilon=0).fit(rows[:200], values[:200])
    budget = export_estimator(model, rows[:200]).size - 850
    exported = export_estimator(model, rows[:200], budget=budget, tolerance=0.1)
    wanted = model.predict(rows[200:])
    cost = np.abs(answers(exported.load().predict, rows[200:]) - wanted).mean() / wanted.std()
    assert budget - 50 < exported.size <= budget
    assert re.search(r" \d\d of 200 support vectors", str(exported))
    assert exported.parity.mean_error == pytest.approx(cost, rel=0.5)


@pytest.mark.parametrize("estimator", [LDA(), make_pipeline(SCALERS[2], svm.SVC())], ids=str)
def test_a_module_refuses_a_bad_row(estimator):
    rows, labels, _ = overlapping_classes(count=30)
    module = export_estimator(estimator.fit(rows, labels), rows).load()
    for length in 0, 4, 6:
        with pytest.raises(ValueError, match=f"takes 5 features, not {length}"):
            module.predict([0.0] * length)
    for value in np.nan, np.inf, -np.inf:
        with pytest.raises(ValueError, match="feature 3 is not finite"):
            module.predict([0, 0, 0, value, 0])


def test_a_score_beyond_32_bits_is_refused():
    rows, _, values = overlapping_classes()
    module = export_estimator(lm.Ridge().fit(rows, 1e9 * values), rows).load()
    with pytest.raises(ValueError, match="too large"):
        module.predict([1e33] * 5)


@pytest.mark.parametrize("estimator", [LDA(), svm.SVC()], ids=str)
def test_a_module_holds_all_that_it_needs_and_no_more(estimator):
    rows, labels, _ = overlapping_classes(count=30)
    exported = export_estimator(estimator.fit(rows, labels), rows)
    module = exported.load()
    nodes = list(ast.walk(ast.parse(exported.source + module._VIPER)))
    read = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    local = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    local |= {n.arg for n in nodes if isinstance(n, ast.arg)}
    assert read - local - set(vars(module)) - set(vars(builtins)) == {"micropython"}
    assert {name for name in vars(module) if re.match("_[^_]", name)} <= read
    assert {n.module for n in nodes if isinstance(n, ast.ImportFrom)} <= {"array", "math", "sys"}
    assert "asm_thumb" in module._THUMB


def test_m2cgen_itself_can_write_a_scaled_svc():
    rows, labels, _ = overlapping_classes(4, count=30)
    model = make_pipeline(MinMaxScaler(), StandardScaler(), svm.SVC(**OVO)).fit(rows, labels)
    names = {}
    exec(m2cgen.export_to_python(model), names)
    assert np.allclose([names["score"](row) for row in rows], model.decision_function(rows))
