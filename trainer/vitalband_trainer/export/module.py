"""Writes a model as the text of a MicroPython module."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.assemblers import assemble
from vitalband_trainer.export.backend import FixedPointInterpreter, FloatingPointInterpreter, Packed
from vitalband_trainer.export.linear import words
from vitalband_trainer.export.literals import compact, heap_bytes, literal
from vitalband_trainer.model import Fitted, Model, plain

_HEADER = '"""Written by `vitalband export`. Do not edit."""\n\nfrom array import array\n\n'
_PACKED_POINTS = 3  # the module format that brought them
_MODULE_BYTES = 256  # the module itself, before its names
_NAME_BYTES = 32
_OPERAND_BYTES = 17  # a feature or a boxed float in m2cgen's code, with its bytecode


@dataclass(frozen=True)
class Module:
    source: str
    size: int  # bytes of heap on a Pico, estimated
    packed: dict[str, Packed]

    def load(self) -> ModuleType:
        module = ModuleType("model")
        exec(self.source, vars(module))
        return module


def module_format(model: Model) -> int:
    """The oldest format whose firmware runs this model's module rightly."""
    return max(model.version, _PACKED_POINTS) if _points(model) else model.version


def _points(model: Model) -> set[str]:
    """An identity model's go as bytes: an array is built from a literal, which stays in memory."""
    is_identity = "lda" in model.estimators and {"owners", "templates"} <= set(model.constants)
    return {"templates", "background"} & set(model.constants) if is_identity else set()


def _vector_count(fitted: Fitted) -> int:
    svrs = [steps[-1] for steps in fitted.members if fitted.has_vectors]
    return max((len(getattr(svr, "support_vectors_", ())) for svr in svrs), default=0)


@contextmanager
def collector_paused() -> Iterator[None]:
    """An SVR's tree has a third of a million nodes and no cycle: scanning it doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@collector_paused()
def write_module(model: Model, budget: int, floating: bool) -> Module:
    values: dict[str, Any] = {"FORMAT": module_format(model), "KIND": model.kind}
    values |= {"METHOD": model.method, "ID": model.id}
    for name, value in plain(model.constants).items():
        values[name.upper()] = words(value) if name in _points(model) else compact(value)
    size = _MODULE_BYTES + _NAME_BYTES * (len(values) + len(model.estimators))
    size += sum(map(heap_bytes, values.values()))
    functions, packed = [], {}
    # Only kernel machines can shrink. They go last, smallest first, and share what room is left.
    queue = sorted(model.estimators.items(), key=lambda item: _vector_count(item[1]))
    for done, (name, fitted) in enumerate(queue):
        try:
            expr = assemble(fitted)
            if floating:
                functions.append(
                    FloatingPointInterpreter(function_name=name.upper()).interpret(expr)
                )
                size += _OPERAND_BYTES * len(re.findall(r"\d\.\d|input\[|var\d", functions[-1]))
            else:
                share = (budget - size) // (len(queue) - done)
                packed[name] = FixedPointInterpreter(fitted.probes.mean(axis=0)).interpret(
                    expr, share
                )
                values[name.upper()] = packed[name].table
                size += heap_bytes(packed[name].table)
        except (NotImplementedError, ValueError, AttributeError, IndexError) as error:
            raise VitalbandError(
                f"Cannot export {name!r} of this {model.kind} model: {error}. Train it again as "
                "an LDA, a linear model, or an SVR with an RBF or linear kernel."
            ) from error
    lines = [f"{name} = {literal(value)}\n" for name, value in values.items()]
    return Module("\n\n".join([_HEADER + "".join(lines), *functions]), size, packed)
