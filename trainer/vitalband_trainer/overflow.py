"""Runs the firmware's viper kernels under CPython as strictly as a 32-bit chip would."""

import ast
import inspect
import pkgutil
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import CodeType
from typing import Any

from vitalband.dsp.viper import KERNELS

_POINTER_BITS = {"ptr8": 8, "ptr16": 16, "ptr32": 31}


def _word(value: Any) -> Any:
    if not isinstance(value, int):
        raise TypeError(f"a kernel computed {value!r}, which is no integer")
    if not -(2**31) <= value < 2**31:
        raise OverflowError(f"{value} does not fit 32 bits")
    return value


def _unsigned(value: int, bits: int) -> int:
    if not 0 <= value < 2**bits:
        raise OverflowError(f"{value} is not an unsigned {bits}-bit number")
    return value


def _pointer(buffer: Any, bits: int) -> None:
    """CPython would index a list, or an array of another width, where viper reads raw memory."""
    size = 8 * memoryview(buffer).itemsize
    if size != bits:
        raise TypeError(f"a ptr{bits} was given {size}-bit items")


def _call(name: str, *arguments: ast.expr | int) -> ast.expr:
    nodes = [ast.Constant(a) if isinstance(a, int) else a for a in arguments]
    return ast.Call(ast.Name(f"_checked{name}", ast.Load()), nodes, [])


class _Guard(ast.NodeTransformer):
    """Wraps each argument, operation, index, load and store in a range check."""

    def __init__(self, function: ast.FunctionDef) -> None:
        annotations = {a.arg: getattr(a.annotation, "id", "") for a in function.args.args}
        self._bits = {name: _POINTER_BITS.get(kind, 31) for name, kind in annotations.items()}
        self._objects = {name for name, kind in annotations.items() if kind == "object"}
        self.preamble = [
            ast.Expr(_call("_word", ast.Name(name, ast.Load())))
            if kind == "int"
            else ast.Expr(_call("_pointer", ast.Name(name, ast.Load()), int(kind[3:])))
            for name, kind in annotations.items()
            if kind == "int" or kind in _POINTER_BITS
        ]

    def _width(self, node: ast.Subscript) -> int:
        return self._bits.get(getattr(node.value, "id", ""), 31)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _call("_unsigned", node.right, 5)
        return _call("_word", node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if getattr(node.value, "id", "") in self._objects:  # a list keeps its signs everywhere
            return _call("_word", node) if isinstance(node.ctx, ast.Load) else node
        node.slice = _call("_unsigned", node.slice, 31)  # a pointer has no negative index
        if isinstance(node.ctx, ast.Load):
            return _call("_unsigned", node, self._width(node))
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        self.generic_visit(node)
        for target in node.targets:
            if isinstance(target, ast.Subscript):
                node.value = _call("_unsigned", node.value, self._width(target))
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        plain = ast.Assign([node.target], ast.BinOp(current, node.op, node.value))
        return self.visit_Assign(ast.copy_location(plain, node))


def _guarded(kernel: Callable[..., Any]) -> CodeType:
    lines, first = inspect.getsourcelines(kernel)
    tree = ast.parse(textwrap.dedent("".join(lines)))
    function = tree.body[0]
    assert isinstance(function, ast.FunctionDef)
    guard = _Guard(function)
    function.body = [*guard.preamble, *(guard.visit(statement) for statement in function.body)]
    ast.increment_lineno(ast.fix_missing_locations(tree), first - 1)
    module = compile(tree, kernel.__code__.co_filename, "exec")
    return next(c for c in module.co_consts if isinstance(c, CodeType))


@contextmanager
def checked_kernels() -> Iterator[None]:
    """Within this block a kernel raises OverflowError where the runtimes could differ."""
    for name in ("dsp", "signals", "inference"):
        package = import_module(f"vitalband.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("_thumb"):
                import_module(module.name)
    checks = {f"_checked{check.__name__}": check for check in (_word, _unsigned, _pointer)}
    originals = {kernel: kernel.__code__ for kernel in KERNELS}
    try:
        for kernel in originals:
            kernel.__globals__.update(checks)
            kernel.__code__ = _guarded(kernel)
        yield
    finally:
        for kernel, code in originals.items():
            kernel.__code__ = code
