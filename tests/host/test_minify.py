"""Minified source does what the original does. Every test on MicroPython also runs such code."""

import pytest

from vitalband_host.flashing.minify import Access, minify, names_in_script, shared_names

PROGRAM = """
from vitalband.dsp.viper import ZERO, const
from vitalband.types import Ints
TYPE_CHECKING = False
if TYPE_CHECKING:
    import missing

def early():
    return _STEP ** 2, _HALF, _WORDS[1], -_STEP

_STEP = -3
_HALF = 1 / _STEP
_WORDS = ("a", "b" * 2)
_calls, _unused = const(0), const(1)
WIDTH = ZERO // 2
_SHADOWED = 5
_a = [ZERO]

class _Box:
    _SIZE = 2
    def __init__(self, _SHADOWED):
        self._held = _SHADOWED
    def _twice(self):
        global _calls
        _calls += 1
        return self._SIZE * self._held

answer = early(), _Box(_SHADOWED=7)._twice(), getattr(_Box(1), "_held"), _calls, _SHADOWED, _a
"""


def run(source):
    scope = {}
    exec(source, scope)
    return scope


def test_the_answer_stays_and_the_names_go():
    source, names, _ = minify(
        PROGRAM, shared_names(PROGRAM), lambda _: {"ZERO": 0x8000}, Access.LIBRARY
    )
    scope = run(source)
    assert scope["answer"] == ((9, -1 / 3, "bb", 3), 14, 1, 1, 5, [0x8000])
    assert {name for name in names_in_script(source) if len(name) > 3} == {
        "_held",
        "_SHADOWED",
        "WIDTH",
    }
    assert not {"TYPE_CHECKING", "Ints", "const", "ZERO"} & set(scope)
    assert (scope[names["_calls"]], scope["WIDTH"]) == (1, 0x4000)


def test_the_application_keeps_only_the_constants_that_another_module_looks_up():
    program = "PIN = 4\nLATE = 5\nINLINED = 6\nNAME = 'a'\ntotal = PIN + LATE + INLINED"
    user = "from a import INLINED\ndef f():\n    from a import LATE\n    return a.PIN"
    scope = run(minify(program, shared_names(user), dict, Access.APPLICATION).source)
    assert [name for name in scope if name.isupper()] == ["PIN", "LATE", "NAME"]
    assert scope["total"] == 15


def test_a_swap_stays_free_of_a_tuple():
    assert minify("a, b = b, a + 1", frozenset(), dict, Access.LIBRARY).source == "a, b = b, a + 1"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import sys\nname = sys.implementation._machine", {"_machine"}),
        ("from other import _helper\n_helper()", {"_helper"}),
        ("from other import Base\nclass Kid(Base):\n    def _hook(self): pass", {"_hook"}),
        ("class Base:\n    _size = 1\nclass Kid(Base):\n    _size = 2", set()),
    ],
)
def test_names_that_cross_modules_are_found(source, expected):
    assert shared_names(source) == expected


def test_arguments_are_shortened_unless_named_by_a_caller():
    program = """
scale = 10
def outer(first, scale=scale, offset=0):
    a = [first * n for n in range(scale)]
    def bump(amount):
        nonlocal first
        first += amount
    bump(a[-1].real)
    return first + offset
answer = outer(2, offset=1)
"""
    source = minify(program, shared_names(program), dict, Access.LIBRARY).source
    assert run(source)["answer"] == 21
    assert "first" not in source and "amount" not in source
    assert "first" in minify(program, shared_names(program), dict, Access.DOCUMENTED).source
