"""Teaches m2cgen LDA, StandardScaler, Pipeline, and SVRs of any size.

Importing this module registers them, so every m2cgen language gains them too.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from m2cgen import assemblers, ast
from m2cgen.assemblers import utils
from m2cgen.assemblers.linear import SklearnLinearModelAssembler
from m2cgen.assemblers.svm import SklearnSVMModelAssembler

from vitalband_trainer.fitted import Fitted

Expr = Any  # m2cgen is untyped


def assemble(fitted: Fitted) -> Expr:
    """The estimator's outputs as one vector expression."""
    transform = fitted.output == "transform"
    return ast.VectorVal([out for steps in fitted.members for out in _chain(steps, transform)])


class _Assembler:
    def __init__(self, model: Any) -> None:
        self.model = model


class _Scaler(_Assembler):
    def assemble(self) -> Expr:
        scaler = self.model
        outputs = []
        for i in range(scaler.n_features_in_):
            expr = ast.FeatureRef(i)
            if scaler.with_mean:
                expr = utils.sub(expr, ast.NumVal(scaler.mean_[i]))
            if scaler.scale_ is not None:
                expr = utils.div(expr, ast.NumVal(scaler.scale_[i]))
            outputs.append(ast.IdExpr(expr, to_reuse=True))
        return ast.VectorVal(outputs)


class _Projection(_Assembler):
    """LDA's `transform`. Its `decision_function` is a plain linear model."""

    def assemble(self) -> Expr:
        lda = self.model
        axes = lda.scalings_[:, : lda._max_components]
        offsets = -lda.xbar_ @ axes if lda.solver == "svd" else np.zeros(axes.shape[1])
        linear = SimpleNamespace(coef_=axes.T, intercept_=offsets)
        return SklearnLinearModelAssembler(linear).assemble()


class _Svr(SklearnSVMModelAssembler):  # type: ignore[misc]
    """Adds the vectors' terms as a balanced tree: m2cgen's chain exceeds the recursion limit."""

    def assemble(self) -> Expr:
        kernels = self._apply_kernel(self.model.support_vectors_)
        weights = map(ast.NumVal, self._get_single_coef())
        return _sum([ast.NumVal(self._get_single_intercept()), *map(utils.mul, kernels, weights)])


class _Pipeline(_Assembler):
    def assemble(self) -> Expr:
        outputs = _chain([step for _, step in self.model.steps], transform=False)
        return outputs[0] if len(outputs) == 1 else ast.VectorVal(outputs)


def _chain(steps: Sequence[Any], transform: bool) -> list[Expr]:
    """Feeds each step's outputs to the next. Only the last step may decide or predict."""
    outputs: list[Expr] = []
    for step in steps:
        name = getattr(step, "estimator", None) or type(step).__name__
        assembler = assemblers.SUPPORTED_MODELS.get(f"sklearn_{name}")
        if name == "LinearDiscriminantAnalysis" and (transform or step is not steps[-1]):
            assembler = _Projection
        if assembler is None:
            raise NotImplementedError(f"m2cgen does not know {name}")
        expr = assembler(step).assemble()
        if outputs:
            _substitute(expr, outputs)
        outputs = expr.exprs if isinstance(expr, ast.VectorVal) else [expr]
    return outputs


def _substitute(root: Expr, inputs: list[Expr]) -> None:
    """Puts inputs[i] wherever `root` reads feature i."""
    pending = [root]
    while pending:
        fields: dict[str, Any] = pending.pop().__dict__
        for name, child in fields.items():
            if type(child) is ast.FeatureRef:
                fields[name] = inputs[child.index]
            elif type(child) is list:
                pending += child
            elif type(child) is not ast.NumVal and isinstance(child, ast.Expr):
                pending.append(child)


def _sum(terms: list[Expr]) -> Expr:
    half = len(terms) // 2
    return utils.add(_sum(terms[:half]), _sum(terms[half:])) if half else terms[0]


assemblers.SUPPORTED_MODELS.update(
    sklearn_LinearDiscriminantAnalysis=SklearnLinearModelAssembler,
    sklearn_StandardScaler=_Scaler,
    sklearn_Pipeline=_Pipeline,
    sklearn_SVR=_Svr,
)
