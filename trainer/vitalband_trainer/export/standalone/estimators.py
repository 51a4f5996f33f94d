"""Takes a scikit-learn estimator apart into what can be exported, or says why it cannot."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.base import BaseEstimator, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.algebra import Floats

# How scores become an answer.
Rule = Literal["value", "values", "sign", "highest", "vote"]

_KERNEL_MACHINES = (svm.SVC, svm.NuSVC, svm.SVR, svm.NuSVR)
# These are in `sklearn.linear_model`, but do not predict coef_ · x + intercept_.
_NOT_LINEAR = {"Gamma", "Poisson", "Tweedie", "RANSAC", "SGDOneClassSVM"}
_SUPPORTED = "LinearDiscriminantAnalysis, a linear model, SVC or SVR"


@dataclass(frozen=True)
class Parts:
    scalers: list[Any]
    model: Any
    names: tuple[str, ...]  # of the features, if it was fitted on a DataFrame

    @property
    def width(self) -> int:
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
        return "vote" if isinstance(self.model, _KERNEL_MACHINES) else "highest"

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
        """What the module's `scores` should be, a row for each row."""
        method = self.model.decision_function if self.classes else self.model.predict
        scores = np.asarray(method(self.scale(rows)), float).reshape(len(rows), -1)
        return scores - scores.mean(axis=1, keepdims=True) if self.is_centred else scores

    @property
    def is_centred(self) -> bool:
        """These LDA solvers add one term to every score, which can dwarf their differences."""
        return len(self.classes) > 2 and getattr(self.model, "solver", "") in ("lsqr", "eigen")


def take_apart(estimator: Any) -> Parts:
    """Copies of the steps, which take plain arrays. The caller's estimator is left as it is."""
    *scalers, model = steps = _steps(estimator) or [None]
    _check_model(model)
    for scaler in scalers:
        if type(scaler) not in (StandardScaler, MinMaxScaler):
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
    *scalers, model = map(_plain, steps)
    return Parts(scalers, model, names)


def _steps(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        used = [step for _, step in estimator.steps if step not in (None, "passthrough")]
        return [inner for step in used for inner in _steps(step)]
    if isinstance(estimator, BaseEstimator) and hasattr(estimator, "refit"):
        if hasattr(estimator, "best_estimator_"):
            return _steps(estimator.best_estimator_)
        if hasattr(estimator, "estimator"):
            raise VitalbandError(
                f"This {type(estimator).__name__} has no best_estimator_. Fit it with refit=True."
            )
    return [estimator]


def _check_model(model: Any) -> None:
    kind = type(model)
    if not isinstance(model, BaseEstimator):
        what = f"the class {model.__name__}" if isinstance(model, type) else kind.__name__
        raise VitalbandError(f"Expected a fitted scikit-learn estimator or pipeline, not {what}.")
    is_linear = getattr(linear_model, kind.__name__, None) is kind
    if kind in _KERNEL_MACHINES:
        if model.kernel not in ("rbf", "linear"):
            raise VitalbandError(
                f"The kernel {getattr(model.kernel, '__name__', model.kernel)!r} has no "
                "fixed-point form. Fit the model with kernel='rbf' or kernel='linear'."
            )
    elif kind.__name__.removesuffix("Regressor") in _NOT_LINEAR or not (
        is_linear or kind in (LinearDiscriminantAnalysis, svm.LinearSVC, svm.LinearSVR)
    ):
        wraps = kind.__name__.startswith(("MultiOutput", "OneVsRest"))
        fix = "Export each of its estimators_" if wraps else f"Fit {_SUPPORTED} as the last step"
        raise VitalbandError(f"Cannot export {kind.__name__}: it has no fixed-point form. {fix}.")


def _check_fitted(step: Any) -> None:
    try:
        check_is_fitted(step, "n_features_in_")
        if not isinstance(step, StandardScaler | MinMaxScaler):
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
    if getattr(getattr(model, "_label_binarizer", None), "y_type_", "").startswith("multilabel"):
        raise VitalbandError(
            "Cannot export a multi-label classifier. Fit and export one model for each label."
        )
    if len(labels) == 1:
        raise VitalbandError("This classifier knows only one class. Fit it on two or more.")


def _plain(step: Any) -> Any:
    """A copy without column names, sparse matrices or in-place work; an SVC's scores are pairs'."""
    step = copy(step)
    fields = vars(step)
    fields.pop("feature_names_in_", None)
    fields |= {name: value.toarray() for name, value in fields.items() if sparse.issparse(value)}
    settings = {"copy": True, "_sparse": False, "decision_function_shape": "ovo"}
    settings["_sklearn_output_config"] = {"transform": "default"}
    fields |= {name: value for name, value in settings.items() if name in fields}
    return step
