"""Rewrites firmware source to take less heap, before it is compiled.

MicroPython interns every name for good, at about 16 bytes each, and a module's globals take a
slot each. So constants are inlined, names that nobody outside can need are shortened alike in
every module, and what only mypy and CPython need is left out.
"""

import ast
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from vitalband_host.flashing import short_names as names

# By module, the names that only mypy and CPython need. MicroPython has the last five built in.
_COMPILE_TIME = {
    "vitalband.types": {"Fields", "Ints", "Model"},
    "vitalband.refusals": {"Cause", "Code"},
    "vitalband.dsp.viper": {"const", "micropython", "ptr8", "ptr16", "ptr32"},
}
_LITERAL = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.BinOp, ast.operator, ast.unaryop, ast.Load)


class Shrunk(NamedTuple):
    source: str
    names: dict[str, str]  # what each private name became
    constants: dict[str, object]


Constants = Callable[[str], dict[str, object]]  # those of the module with this name


def shrink(source: str, kept: frozenset[str], constants_of: Constants, public: bool) -> Shrunk:
    """The same program. Names in `kept` stay, as do a `public` module's imports and arguments."""
    tree = ast.parse(source)
    tree.body = [runtime for statement in tree.body for runtime in _at_run_time(statement)]
    inliner = _Inliner(tree, kept)
    tree.body = [left for s in tree.body for left in inliner.learn(s, constants_of, public)]
    inliner.visit(tree)
    if not public:
        names.shorten_arguments(tree, kept)
    short = names.shorten_private(tree, kept)
    return Shrunk(_unparse(tree), short, inliner.values)


def _unparse(tree: ast.Module) -> str:
    """MicroPython allocates for `a, b = (c, d)`, as Python writes it, but not for `a, b = c, d`."""
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_] as values)):
                node.value = ast.Name(", ".join(map(ast.unparse, values)))
    return ast.unparse(tree)


def _at_run_time(statement: ast.stmt) -> list[ast.stmt]:
    match statement:
        case ast.AnnAssign(target=target, value=ast.expr() as value):
            return [ast.copy_location(ast.Assign([target], value), statement)]
        case ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
            return []
        case ast.If(test=ast.Name("TYPE_CHECKING")):
            return statement.orelse
        case ast.ImportFrom(module=str(module)) if module in _COMPILE_TIME:
            statement.names = [n for n in statement.names if n.name not in _COMPILE_TIME[module]]
            return [statement] if statement.names else []
    return [statement]


class _Inliner(ast.NodeTransformer):
    """A constant is a global that is bound once, to literals and other constants."""

    def __init__(self, tree: ast.Module, kept: frozenset[str]) -> None:
        self.values: dict[str, object] = {}
        self._bindings = Counter(names.bound(tree))
        self._kept = kept

    def learn(self, statement: ast.stmt, constants_of: Constants, public: bool) -> list[ast.stmt]:
        """What must be left of a top-level statement."""
        match statement:
            case ast.ImportFrom(str(module), aliases) if any(a.name.isupper() for a in aliases):
                known = constants_of(module)
                for alias in aliases:
                    name = alias.asname or alias.name
                    if alias.name in known and not self._bindings[name]:
                        self.values[name] = known[alias.name]
                if not public:
                    aliases[:] = [a for a in aliases if (a.asname or a.name) not in self.values]
                return [statement] if aliases else []
            case ast.Assign([ast.Name(name)], value) if self._bindings[name] == 1:
                value = statement.value = self.visit(value)
                if all(isinstance(node, _LITERAL) for node in ast.walk(value)):
                    found = eval(ast.unparse(value))  # only literals and operators
                    hidden = names.is_private(name) and name not in self._kept
                    if hidden or type(found) is int:  # each module would copy anything larger
                        self.values[name] = found
                    return [] if hidden else [statement]
        return [statement]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.values and isinstance(node.ctx, ast.Load):
            return ast.parse(repr(self.values[node.id]), mode="eval").body
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return node.args[0] if ast.unparse(node.func) == "const" else node
