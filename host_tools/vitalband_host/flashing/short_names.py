"""Finds and shortens the names in a module's syntax tree."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import count, product
from string import ascii_letters

_FIELDS = {
    ast.Name: "id",
    ast.Attribute: "attr",
    ast.FunctionDef: "name",
    ast.ClassDef: "name",
    ast.arg: "arg",
    ast.keyword: "arg",
}
_FIXED = ("self", "r0", "r1", "r2", "r3")  # inline assembler's arguments are registers


def is_private(name: str) -> bool:
    return bool(re.match(r"_[A-Za-z]", name))


@cache
def mentioned(script: str) -> frozenset[str]:
    """The private names and keywords that a script may use, even inside its strings."""
    return frozenset(re.findall(r"\b_[A-Za-z]\w*|\b\w+(?==)", script))


@cache
def shared(source: str) -> frozenset[str]:
    """The names by which this module reaches another, or may be reached by a string."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    classes = {node.name for node in nodes if isinstance(node, ast.ClassDef)}
    found = set(filter(is_private, _used(nodes))) - set(bound(tree))
    for node in nodes:
        if isinstance(node, ast.alias):
            found |= set(filter(is_private, (node.name, node.asname or "")))
        elif isinstance(node, ast.keyword) and node.arg:
            found.add(node.arg)
        elif isinstance(node, ast.Constant) and str(node.value).isidentifier():
            found.add(str(node.value))
        elif isinstance(node, ast.ClassDef) and {*map(ast.unparse, node.bases)} - classes:
            found.update(filter(is_private, _used(ast.walk(node))))  # any may be its base's
    return frozenset(found)


def bound(tree: ast.AST) -> Iterator[str]:
    """Each name, as often as something is given it."""
    return _used(
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.arg)
        or isinstance(getattr(node, "ctx", None), ast.Store)
    )


def shorten_private(tree: ast.AST, kept: frozenset[str]) -> dict[str, str]:
    """To `_a`, `_b` and so on. Returns what each became."""
    names = [n for n in dict.fromkeys(_used(ast.walk(tree))) if is_private(n) and n not in kept]
    short = dict(zip(names, _spare("_", kept), strict=False))
    _rename(ast.walk(tree), short)
    return short


def shorten_arguments(tree: ast.AST, kept: frozenset[str]) -> None:
    """To `a`, `b` and so on. Compiled code holds these names, and no other local's."""
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef):
            arguments = [a for a in function.args.args if a.arg not in kept and a.arg not in _FIXED]
            inside = [node for statement in function.body for node in ast.walk(statement)]
            spare = _spare("", frozenset(_used(ast.walk(function))))
            short = dict(zip(_used(arguments), spare, strict=False))
            variables = (n for n in inside if isinstance(n, ast.Name | ast.arg | ast.Nonlocal))
            _rename([*arguments, *variables], short)


def _used(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if field := _FIELDS.get(type(node)):
            yield getattr(node, field) or ""


def _rename(nodes: Iterable[ast.AST], short: Mapping[str, str]) -> None:
    for node in nodes:
        if isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [short.get(name, name) for name in node.names]
        elif (field := _FIELDS.get(type(node))) and getattr(node, field) in short:
            setattr(node, field, short[getattr(node, field)])


def _spare(prefix: str, taken: frozenset[str]) -> Iterator[str]:
    for length in count(1):
        for letters in product(ascii_letters, repeat=length):
            if (name := prefix + "".join(letters)) not in taken:
                yield name
