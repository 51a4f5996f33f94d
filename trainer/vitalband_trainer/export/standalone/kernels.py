"""Copies the code that evaluates a table out of the firmware's source, for a standalone module.

The firmware has three files for each family of table. NAME.py has a dispatcher. It calls either
`evaluate` in NAME_thumb.py, or the portable function of its own name in NAME_viper.py.
"""

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Kernels:
    """Source text, in three parts because a board may be unable to compile the last two."""

    python: str  # defines `_evaluate`, which calls `_thumb`, or else `_load_viper` and `_portable`
    viper: str
    thumb: str


@cache
def extract_kernels(entry: Callable[..., Any]) -> Kernels:
    """`entry` is the firmware's dispatcher, such as `linear.apply`."""
    path, name = Path(inspect.getfile(entry)), entry.__name__
    dispatcher = _definitions_for(path, name, {name: "_evaluate", "evaluate": "_thumb"})[-1]
    portable = _definitions_for(path.with_stem(f"{path.stem}_viper"), name, {name: "_portable"})
    thumb = _definitions_for(
        path.with_stem(f"{path.stem}_thumb"), "evaluate", {"evaluate": "_thumb"}
    )
    viper = [node for node in portable if getattr(node, "decorator_list", ())]
    plain = [node for node in portable if node not in viper]
    dispatcher = _DetachFromFirmware().visit(dispatcher)
    python = [_without_annotations(node) for node in (dispatcher, *plain)]
    return Kernels(_source(python), _compact_source(viper), _compact_source(thumb))


def _definitions_for(path: Path, entry: str, renames: dict[str, str]) -> list[ast.stmt]:
    """The definitions that `entry` needs, renamed, with each `const` replaced by its value."""
    definitions: dict[str, ast.stmt] = {}
    constants: dict[str, ast.expr] = {}
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match _Substitute(constants, renames).visit(node):
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                constants[name] = value
            case ast.Assign([ast.Name(name)]) | ast.FunctionDef(name):
                definitions[name] = node
    reached, pending = set(), [renames[entry]]
    while pending:
        name = pending.pop()
        if name in definitions and name not in reached:
            reached.add(name)
            pending += [n.id for n in ast.walk(definitions[name]) if isinstance(n, ast.Name)]
    return [node for name, node in definitions.items() if name in reached]


@dataclass
class _Substitute(ast.NodeTransformer):
    """Replaces constants by their values, renames, and removes docstrings."""

    constants: dict[str, ast.expr]
    renames: dict[str, str]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.constants.get(node.id) or ast.Name(self.renames.get(node.id, node.id), node.ctx)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name = self.renames.get(node.name, node.name)
        node.body = node.body[1:] if ast.get_docstring(node) else node.body
        return self.generic_visit(node)


class _DetachFromFirmware(ast.NodeTransformer):
    """Removes the dispatcher's branches for other tables, and its import of the viper module."""

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "callable(table)" else node

    def visit_Try(self, node: ast.Try) -> list[ast.stmt]:
        return node.body

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        return ast.parse("_load_viper()").body[0]

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return ast.Name("_portable") if ast.unparse(node.value).endswith("_viper") else node


def _without_annotations(node: ast.stmt) -> ast.stmt:
    if isinstance(node, ast.FunctionDef):
        node.returns = None
        for argument in node.args.args:
            argument.annotation = None
    return node


def _source(nodes: list[ast.stmt]) -> str:
    return "\n\n\n".join(map(ast.unparse, nodes))


def _compact_source(nodes: list[ast.stmt]) -> str:
    """Indented with tabs, because this text stays on the board's heap."""
    return _source(nodes).replace("    ", "\t")
