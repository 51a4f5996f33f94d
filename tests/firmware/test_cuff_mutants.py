"""Mutation testing: breaks safety.py in one place at a time, and a test of the guard must fail."""

import ast
import copy
from pathlib import Path
from types import ModuleType

import pytest

from vitalband.device.kinds.cuff import safety

from . import test_cuff_safety

TREE = ast.parse(Path(safety.__file__).read_text(encoding="utf-8"))
CHECKS = [test for name, test in vars(test_cuff_safety).items() if name.startswith("test_")]
STATEMENTS = (ast.Assign, ast.AugAssign, ast.Raise, ast.Return, ast.Import, ast.ImportFrom)
OPPOSITE = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.And: ast.Or, ast.Or: ast.And}
OTHER_EXTREME = {"min": "max", "max": "min"}


def mutations(node):
    """Pairs of a field of this node and a wrong value for it."""
    if isinstance(node, ast.If | ast.IfExp):
        yield "test", ast.Constant(True)
        yield "test", ast.Constant(False)
    if type(getattr(node, "op", None)) in OPPOSITE:
        yield "op", OPPOSITE[type(node.op)]()
    if isinstance(node, ast.Name) and node.id in OTHER_EXTREME:
        yield "id", OTHER_EXTREME[node.id]
    if isinstance(node, ast.Constant) and type(node.value) is int and node.value:
        yield "value", 2 * node.value
        yield "value", node.value // 2


def mutants():
    """The line, what was done to it, and the broken tree. Each is undone before the next."""
    tree = copy.deepcopy(TREE)
    for node in list(ast.walk(tree)):
        for field, wrong in mutations(node):
            right = getattr(node, field)
            setattr(node, field, wrong)
            yield node.lineno, ast.unparse(node).splitlines()[0], tree
            setattr(node, field, right)
        for block in getattr(node, "body", None), getattr(node, "orelse", None):
            for i, statement in enumerate(block if isinstance(block, list) else ()):
                calls = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call)
                if calls or isinstance(statement, STATEMENTS):
                    block[i] = ast.Pass()
                    yield statement.lineno, "removed", tree
                    block[i] = statement


def passes(tree, world, monkeypatch):
    module = ModuleType("safety")
    monkeypatch.setattr(test_cuff_safety, "safety", module)
    for check in [None, *CHECKS]:
        Path("cuff").unlink(missing_ok=True)
        try:
            if check:
                check(world.wire())
            else:
                exec(compile(ast.fix_missing_locations(tree), "mutant", "exec"), vars(module))
        except (Exception, pytest.fail.Exception, test_cuff_safety.WatchdogReset):
            return False
    return True


def test_every_broken_line_of_the_guard_fails_a_test(world, monkeypatch):
    assert passes(TREE, world, monkeypatch)
    tried = [(line, what, passes(tree, world, monkeypatch)) for line, what, tree in mutants()]
    print(len(tried), "mutants on", len({line for line, _, _ in tried}), "lines")
    assert len(tried) > 100
    survivors = [f"line {line}: {what}" for line, what, survived in tried if survived]
    assert not survivors, "\n".join(survivors)
