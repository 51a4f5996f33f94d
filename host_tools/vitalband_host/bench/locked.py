"""Whether kernels and interrupt handlers run with the heap locked."""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import vitalband
from vitalband_host.bench.boards import Board
from vitalband_host.bench.kinds import replay_files
from vitalband_trainer.model import Model


def run_locked(board: Board, models: Mapping[str, Model]) -> dict[str, Any]:
    files, lengths = replay_files(board.target, models)
    found = kernels()
    outcomes = {f"{module}.{name}": None for module, name, _ in found}
    outcomes |= board.run("locked", {"samples": lengths, "kernels": found}, files)
    return {
        verdict: sorted(name for name in outcomes if outcomes[name] is outcome)
        for verdict, outcome in (("passed", True), ("allocated", False), ("not_called", None))
    }


def kernels() -> list[tuple[str, str, int]]:
    """The module, name and number of arguments of each kernel. Thumb twins share the name."""
    package = Path(vitalband.__file__).parent
    found = []
    for path in sorted(package.rglob("*.py")):
        module = ".".join(path.relative_to(package).with_suffix("").parts)
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.FunctionDef) and any(
                getattr(decorator, "attr", "") == "viper" for decorator in node.decorator_list
            ):
                found.append((module.removesuffix(".__init__"), node.name, len(node.args.args)))
    return found
