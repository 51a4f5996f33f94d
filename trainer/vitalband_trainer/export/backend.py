"""m2cgen back ends for MicroPython: fixed-point tables, or m2cgen's own floating-point code."""

from dataclasses import dataclass
from typing import Any

from m2cgen.interpreters import PythonInterpreter

from vitalband_trainer.export.algebra import Floats, expand
from vitalband_trainer.export.assemblers import Expr
from vitalband_trainer.export.kernel import Machine
from vitalband_trainer.export.linear import pack_linear
from vitalband_trainer.export.literals import heap_bytes


@dataclass(frozen=True)
class Packed:
    table: tuple[Any, ...]
    vectors: int = 0  # support vectors in the estimator
    kept: int = 0  # and in the table


class FixedPointInterpreter:
    """Turns a vector expression into a table for the firmware's `inference` package."""

    def __init__(self, typical: Floats) -> None:
        self._typical = typical

    def interpret(self, expr: Expr, budget: int) -> Packed:
        """A kernel machine sheds vectors until it fits `budget` bytes, or has only one."""
        forms = [expand(output, len(self._typical)) for output in expr.exprs]
        if not any(form.bumps or form.squares for form in forms):
            return Packed(pack_linear(forms, self._typical))
        if any(form.squares for form in forms):
            raise NotImplementedError("a polynomial has no fixed-point form")
        machine = Machine.of(forms)
        total = len(machine.vectors)
        kept = max(1, min(total, budget // machine.vector_bytes))
        while (excess := heap_bytes(table := machine.pack(kept)) - budget) > 0 and kept > 1:
            kept = max(1, kept - 1 - excess // machine.vector_bytes)
        return Packed(table, total, kept)


class FloatingPointInterpreter(PythonInterpreter):  # type: ignore[misc]
    """m2cgen's Python, written in linear time: its cache hashes a whole subtree at every node."""

    def _reset_reused_expr_cache(self) -> None:
        self._cached_expr_results = _ByIdentity()


class _ByIdentity(dict[int, Any]):
    def __contains__(self, expr: object) -> bool:
        return super().__contains__(id(expr))

    def __getitem__(self, expr: object) -> Any:
        return super().__getitem__(id(expr))

    def __setitem__(self, expr: object, result: Any) -> None:
        super().__setitem__(id(expr), result)
