"""Step 2: has m2cgen build an expression tree from a pipeline's steps.

m2cgen lacks assemblers for LDA, the scalers and Pipeline, and its own overflow the stack on large
linear models and SVMs. Importing this module registers ours, for all of m2cgen's languages.
"""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import numpy as np
from m2cgen import assemblers, ast
from m2cgen.assemblers import utils
from m2cgen.assemblers.linear import SklearnLinearModelAssembler
from m2cgen.assemblers.svm import SklearnSVMModelAssembler

from vitalband_trainer.model import Snapshot

Expr = Any  # m2cgen is untyped


def assemble_outputs(members: Sequence[Sequence[Snapshot]], transform: bool = False) -> list[Expr]:
    """An expression for each output of each member. A member is the steps of one pipeline.

    With `transform`, a final LDA gives its projection instead of its decision scores.
    """
    return [output for steps in members for output in _chain(steps, transform)]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the garbage collector, which would double the time that an export takes.

    An SVR's tree has a third of a million nodes, and no reference cycle for the collector to find.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _chain(steps: Sequence[Any], transform: bool = False) -> list[Expr]:
    """Feeds each step's outputs to the next. A step is a snapshot or a scikit-learn object."""
    outputs: list[Expr] = []
    for step in steps:
        name = getattr(step, "estimator", None) or type(step).__name__
        assembler = assemblers.SUPPORTED_MODELS.get(f"sklearn_{name}")
        if name == "LinearDiscriminantAnalysis" and (transform or step is not steps[-1]):
            assembler = _LdaProjection
        elif assembler is SklearnLinearModelAssembler:
            assembler = _Linear
        if assembler is None:
            raise NotImplementedError(f"m2cgen does not know {name}")
        expr = assembler(step).assemble()
        if outputs:
            _substitute(expr, outputs)
        outputs = expr.exprs if isinstance(expr, ast.VectorVal) else [expr]
    return outputs


class _Assembler:
    def __init__(self, model: Any) -> None:
        self.model = model


class _StandardScaler(_Assembler):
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


class _MinMaxScaler(_Assembler):
    def assemble(self) -> Expr:
        scaler = self.model
        if scaler.clip:
            raise NotImplementedError("m2cgen does not know MinMaxScaler(clip=True)")
        outputs = [
            utils.add(utils.mul(ast.FeatureRef(i), ast.NumVal(scale)), ast.NumVal(offset), True)
            for i, (scale, offset) in enumerate(zip(scaler.scale_, scaler.min_, strict=True))
        ]
        return ast.VectorVal(outputs)


class _Linear(_Assembler):
    """m2cgen's linear model, with balanced sums."""

    def assemble(self) -> Expr:
        rows = np.atleast_2d(self.model.coef_)
        intercepts = np.broadcast_to(np.ravel(self.model.intercept_), len(rows))
        sums = [
            _sum([ast.NumVal(intercept), *_products(row)])
            for row, intercept in zip(rows, intercepts, strict=True)
        ]
        return _scalar_or_vector(sums)


class _LdaProjection(_Assembler):
    """LDA's `transform`. Its `decision_function` is a plain linear model."""

    def assemble(self) -> Expr:
        lda = self.model
        axes = lda.scalings_[:, : lda._max_components]
        offsets = -lda.xbar_ @ axes if lda.solver == "svd" else np.zeros(axes.shape[1])
        linear = SimpleNamespace(coef_=axes.T, intercept_=offsets)
        return _Linear(linear).assemble()


class _Svm(SklearnSVMModelAssembler):  # type: ignore[misc]
    """m2cgen's SVM, with balanced sums."""

    def _get_output_size(self) -> int:
        """m2cgen goes by the name of the model's class, which a snapshot does not share."""
        class_count = len(getattr(self.model, "n_support_", ()))
        return class_count if class_count > 2 else 1

    def _assemble_single_output(self) -> Expr:
        kernels = self._apply_kernel(self.model.support_vectors_)
        weights = map(ast.NumVal, self._get_single_coef())
        return _sum([ast.NumVal(self._get_single_intercept()), *map(utils.mul, kernels, weights)])

    def _assemble_multi_class_output(self) -> Expr:
        """One decision for each pair of classes, in libsvm's order. Positive favours the first."""
        svm = self.model
        kernels = self._apply_kernel(svm.support_vectors_, to_reuse=True)
        ends = np.cumsum(svm.n_support_).astype(int)
        vectors_of_class = np.split(np.arange(len(kernels)), ends[:-1])
        decisions = []
        for (i, j), bias in zip(combinations(range(len(ends)), 2), svm.intercept_, strict=True):
            terms = [
                utils.mul(kernels[vector], ast.NumVal(svm.dual_coef_[row, vector]))
                for label, row in ((i, j - 1), (j, i))
                for vector in vectors_of_class[label]
            ]
            decisions.append(_sum([ast.NumVal(bias), *terms]))
        return ast.VectorVal(decisions)

    def _rbf_kernel(self, vector: Any) -> Expr:
        squares = [
            ast.PowExpr(utils.sub(ast.NumVal(value), ast.FeatureRef(i)), ast.NumVal(2))
            for i, value in enumerate(vector)
        ]
        return ast.ExpExpr(utils.mul(self._neg_gamma_expr, _sum(squares)))


class _Pipeline(_Assembler):
    def assemble(self) -> Expr:
        return _scalar_or_vector(_chain([step for _, step in self.model.steps]))


def _substitute(root: Expr, inputs: list[Expr]) -> None:
    """Puts inputs[i] wherever `root` reads feature i."""
    pending, shared = [root], set()
    while pending:
        node = pending.pop()
        if node.to_reuse:  # a second visit would substitute inside the inputs
            if id(node) in shared:
                continue
            shared.add(id(node))
        fields: dict[str, Expr] = node.__dict__
        for name, child in fields.items():
            if type(child) is ast.FeatureRef:
                fields[name] = inputs[child.index]
            elif type(child) is list:
                pending += child
            elif type(child) is not ast.NumVal and isinstance(child, ast.Expr):
                pending.append(child)


def _products(weights: Any) -> list[Expr]:
    return [utils.mul(ast.FeatureRef(i), ast.NumVal(weight)) for i, weight in enumerate(weights)]


def _scalar_or_vector(exprs: list[Expr]) -> Expr:
    return exprs[0] if len(exprs) == 1 else ast.VectorVal(exprs)


def _sum(terms: list[Expr]) -> Expr:
    """The sum as a balanced tree. m2cgen's chain of additions exceeds the recursion limit."""
    half = len(terms) // 2
    return utils.add(_sum(terms[:half]), _sum(terms[half:])) if half else terms[0]


assemblers.SUPPORTED_MODELS.update(
    sklearn_LinearDiscriminantAnalysis=SklearnLinearModelAssembler,
    sklearn_StandardScaler=_StandardScaler,
    sklearn_MinMaxScaler=_MinMaxScaler,
    sklearn_Pipeline=_Pipeline,
    sklearn_SVR=_Svm,
    sklearn_NuSVR=_Svm,
    sklearn_SVC=_Svm,
    sklearn_NuSVC=_Svm,
)
