"""Time and memory at ten times the usual capture.

This runs on desktop MicroPython, whose heap can be shrunk until the analysis fails. The emulator
would double the benchmark's time. Desktop words have 64 bits, so only the ratios apply to a Pico.
"""

import subprocess
import tempfile
from bisect import bisect_left
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

from vitalband_host.bench.boards import LAUNCH, script_files
from vitalband_host.bench.workloads import capture
from vitalband_host.flashing.build import Files, Target, firmware_files, model_files
from vitalband_host.virtual.desktop.process import find_micropython
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.model import Model

_TIMES = 10
_HEAPS = range(32_000, 2_080_000, 2000)
_TIMED_S = 1


class Growth(TypedDict):
    """Each list has the figure for the usual capture, and then for the longer one."""

    us: list[int]
    heap: list[int]  # the smallest with which the analysis succeeds, in bytes
    signal: list[int]  # bytes
    time_ratio: float
    heap_ratio: float


class _Cost(NamedTuple):
    us: int
    heap: int
    signal: int


def measure_growth(models: Mapping[str, Model]) -> dict[str, Growth] | None:
    """None where there is no desktop MicroPython."""
    if not (found := find_micropython()):
        return None
    command, target = found
    growth = {}
    with tempfile.TemporaryDirectory() as folder:
        desktop = _Desktop(command, target, Path(folder))
        for kind, model in models.items():
            desktop.write(model_files(model, target))
            usual, longer = desktop.cost(kind, 1), desktop.cost(kind, _TIMES)
            growth[kind] = Growth(
                us=[usual.us, longer.us],
                heap=[usual.heap, longer.heap],
                signal=[usual.signal, longer.signal],
                time_ratio=round(longer.us / usual.us, 1),
                heap_ratio=round(longer.heap / usual.heap, 1),
            )
    return growth


class _Desktop:
    def __init__(self, command: list[str], target: Target, folder: Path) -> None:
        self._command, self._target, self._folder = command, target, folder
        self.write(firmware_files(target))

    def write(self, files: Files) -> None:
        for path, data in files.items():
            (self._folder / path).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / path).write_bytes(data)

    def cost(self, kind: str, times: int) -> _Cost:
        raw = kind_named(kind).to_device(capture(kind, times))
        job = {"kind": kind, "samples": len(raw), "seconds": _TIMED_S}
        self.write(script_files(self._target, "analysis", job) | {"raw": raw.tobytes()})
        printed = self._run(_HEAPS[-1])
        if not printed.isdigit():
            raise VitalbandError(f"The {kind} benchmark got no answer:\n{printed}")
        self.write(script_files(self._target, "analysis", job | {"seconds": None}))
        least = bisect_left(_HEAPS, True, key=lambda heap: self._run(heap).isdigit())
        return _Cost(int(printed), _HEAPS[least], len(raw.tobytes()))

    def _run(self, heap: int) -> str:
        """What it prints: a time, or a traceback. Its exit status is 0 in both cases."""
        command = [*self._command, "-X", f"heapsize={heap}", "-c", LAUNCH]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        return (done.stdout + done.stderr).strip()
