"""Step 1: takes a scikit-learn estimator apart, or says why it cannot be exported."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn import linear_model, svm
from sklearn.base import BaseEstimator, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.algebra import Floats
from vitalband_trainer.model import Snapshot

# How scores become a prediction: one regression output or several; for two classes, the sign of
# the one score; for more, the highest score, or an SVC's votes of one class against another.
Rule = Literal["value", "values", "sign", "highest", "vote"]

_SCALERS = (StandardScaler, MinMaxScaler)
_LIBSVM_MODELS = (svm.SVC, svm.NuSVC, svm.SVR, svm.NuSVR)
# These are in `sklearn.linear_model`, but do not predict coef_ · x + intercept_.
_NOT_LINEAR = {"Gamma", "Poisson", "Tweedie", "RANSAC", "SGDOneClassSVM"}
_SUPPORTED = "LinearDiscriminantAnalysis, a linear model, SVC or SVR"


@dataclass(frozen=True)
class Estimator:
    """Fitted scalers and the model after them. Its methods take and return plain arrays."""

    scalers: list[Any]
    model: Any
    feature_names: tuple[str, ...]  # empty unless it was fitted on a DataFrame

    def snapshots(self) -> list[Snapshot]:
        """The steps for m2cgen. They do not clip: a module does that before its tables."""
        scalers = [Snapshot.of(scaler, type(scaler).__name__) for scaler in self.scalers]
        for scaler in scalers:
            scaler.clip = False
        # Without an RBF kernel, every model has `coef_` and `intercept_`, as a ridge regression
        # has. That includes a linear kernel, and the linear models that m2cgen does not know.
        name = type(self.model).__name__ if self.is_rbf else "Ridge"
        return [*scalers, Snapshot.of(self.model, name)]

    @property
    def width(self) -> int:
        """The number of features."""
        return int(self.model.n_features_in_)

    @property
    def title(self) -> str:
        return " + ".join(type(step).__name__ for step in (*self.scalers, self.model))

    @property
    def is_rbf(self) -> bool:
        return getattr(self.model, "kernel", "") == "rbf"

    @property
    def classes(self) -> tuple[Any, ...]:
        labels = self.model.classes_ if is_classifier(self.model) else ()
        return tuple(label.item() if isinstance(label, np.generic) else label for label in labels)

    @property
    def rule(self) -> Rule:
        if not self.classes:
            return "values" if self.predict(np.zeros((1, self.width))).ndim == 2 else "value"
        if len(self.classes) == 2:
            return "sign"
        return "vote" if isinstance(self.model, _LIBSVM_MODELS) else "highest"

    def scale(self, rows: Floats) -> Floats:
        for scaler in self.scalers:
            rows = scaler.transform(rows)
        return rows

    def unscale(self, rows: Floats) -> Floats:
        for scaler in reversed(self.scalers):
            rows = scaler.inverse_transform(rows)
        return rows

    def predict(self, rows: Floats) -> Any:
        return self.model.predict(self.scale(rows))

    def scores(self, rows: Floats) -> Floats:
        """What a module's `scores` should give for each row."""
        method = self.model.decision_function if self.classes else self.model.predict
        scores = np.asarray(method(self.scale(rows)), float).reshape(len(rows), -1)
        return scores - scores.mean(axis=1, keepdims=True) if self.has_centred_scores else scores

    @property
    def has_centred_scores(self) -> bool:
        """Whether the scores' mean is subtracted from each.

        Two of LDA's solvers add a common term to all scores, which can be far larger than the
        differences between them.
        """
        return len(self.classes) > 2 and getattr(self.model, "solver", "") in ("lsqr", "eigen")

    def has_softmax(self, samples: Floats) -> bool:
        """Whether the model's probabilities are the softmax of its scores."""
        if not isinstance(self.model, LinearDiscriminantAnalysis | linear_model.LogisticRegression):
            return False
        logits = self.scores(samples)
        if self.rule == "sign":
            logits = np.column_stack([np.zeros(len(logits)), logits])
        # Older versions of scikit-learn can fit a logistic regression one class against the rest.
        return np.allclose(softmax(logits, axis=1), self.model.predict_proba(self.scale(samples)))

    def describe_feature(self, index: int) -> str:
        name = repr(self.feature_names[index]) if self.feature_names else index
        return f"feature {name}"


def take_apart(estimator: Any) -> Estimator:
    """Checks the estimator and copies its steps. The caller's object is not changed."""
    steps = _flat_steps(estimator) or [None]
    *scalers, model = steps
    _check_model(model)
    for scaler in scalers:
        if type(scaler) not in _SCALERS:
            raise VitalbandError(
                f"Cannot export the step {type(scaler).__name__}: only StandardScaler and "
                "MinMaxScaler may come before the model. Use one of them, or apply the step "
                "yourself, here and on the board, and export the steps after it."
            )
    for step in steps:
        _check_fitted(step)
        if step.n_features_in_ != steps[0].n_features_in_:
            raise VitalbandError(
                f"This {type(step).__name__} takes {step.n_features_in_} features, but is given "
                f"{steps[0].n_features_in_}. Fit the pipeline as a whole."
            )
    _check_outputs(model)
    names = tuple(map(str, getattr(steps[0], "feature_names_in_", ())))
    *scalers, model = map(_plain_copy, steps)
    return Estimator(scalers, model, names)


def _flat_steps(estimator: Any) -> list[Any]:
    """The steps of nested pipelines, or of the best estimator of a search."""
    if isinstance(estimator, Pipeline):
        used = [step for _, step in estimator.steps if step not in (None, "passthrough")]
        return [inner for step in used for inner in _flat_steps(step)]
    if isinstance(estimator, BaseEstimator) and hasattr(estimator, "refit"):
        if hasattr(estimator, "best_estimator_"):
            return _flat_steps(estimator.best_estimator_)
        if hasattr(estimator, "estimator"):
            raise VitalbandError(
                f"This {type(estimator).__name__} has no best_estimator_. Fit it with refit=True."
            )
    return [estimator]


def _check_model(model: Any) -> None:
    """Refuses a last step that no family of table can hold."""
    name = type(model).__name__
    if not isinstance(model, BaseEstimator):
        what = f"the class {model.__name__}" if isinstance(model, type) else name
        raise VitalbandError(f"Expected a fitted scikit-learn estimator or pipeline, not {what}.")
    if type(model) in _LIBSVM_MODELS:
        if model.kernel not in ("rbf", "linear"):
            raise VitalbandError(
                f"The kernel {getattr(model.kernel, '__name__', model.kernel)!r} has no "
                "fixed-point form. Fit the model with kernel='rbf' or kernel='linear'."
            )
    elif not _is_linear(type(model)):
        is_wrapper = name.startswith(("MultiOutput", "OneVsRest"))
        fix = f"Fit {_SUPPORTED} as the last step"
        if is_wrapper:
            fix = "Export each of its estimators_"
        raise VitalbandError(f"Cannot export {name}: it has no fixed-point form. {fix}.")


def _is_linear(model_class: type) -> bool:
    """Subclasses do not count, since they may predict differently."""
    name = model_class.__name__
    if getattr(linear_model, name, None) is model_class:
        return name.removesuffix("Regressor") not in _NOT_LINEAR
    return model_class in (LinearDiscriminantAnalysis, svm.LinearSVC, svm.LinearSVR)


def _check_fitted(step: Any) -> None:
    try:
        check_is_fitted(step, "n_features_in_")
        if not isinstance(step, _SCALERS):
            check_is_fitted(step, ["coef_", "dual_coef_"], all_or_any=any)
    except NotFittedError:
        raise VitalbandError(
            f"This {type(step).__name__} is not fitted. Call fit() before exporting."
        ) from None


def _check_outputs(model: Any) -> None:
    labels = getattr(model, "classes_", ())
    if getattr(model, "break_ties", False) and len(labels) > 2:
        raise VitalbandError(
            "The module votes as libsvm does, and gives a tie to the first class. "
            "Call set_params(break_ties=False) on the SVC; it need not be fitted again."
        )
    binarizer = getattr(model, "_label_binarizer", None)
    if getattr(binarizer, "y_type_", "").startswith("multilabel"):
        raise VitalbandError(
            "Cannot export a multi-label classifier. Fit and export one model for each label."
        )
    if len(labels) == 1:
        raise VitalbandError("This classifier knows only one class. Fit it on two or more.")


def _plain_copy(step: Any) -> Any:
    """A copy that takes and returns dense arrays, and never changes its input.

    An SVC's copy gives a score for each pair of classes.
    """
    step = copy(step)
    fields = vars(step)
    fields.pop("feature_names_in_", None)
    fields |= {name: value.toarray() for name, value in fields.items() if sparse.issparse(value)}
    settings = {
        "copy": True,
        "_sparse": False,
        "decision_function_shape": "ovo",
        "_sklearn_output_config": {"transform": "default"},
    }
    fields |= {name: value for name, value in settings.items() if name in fields}
    return step
