"""Measures speed and memory on the emulated Pico or on a board, and models battery life."""

from collections.abc import Callable
from typing import TypedDict

from vitalband import KINDS
from vitalband_host.bench import workloads
from vitalband_host.bench.boards import Emulator, RealBoard
from vitalband_host.bench.growth import Growth, measure_growth
from vitalband_host.bench.kinds import KindFigures, measure_kinds
from vitalband_host.bench.locked import LockedOutcome, run_locked
from vitalband_host.bench.peers import Comparison, compare_peers
from vitalband_host.bench.power import PowerFigures, measure_power

_WORKLOAD = (
    f"the shipped models, with the display on; simulated people: {workloads.PEOPLE} enrolled, "
    "a PPG with eight calibration points, and a walk of over 300 strides"
)


class Figures(TypedDict):
    """What `vitalband bench --json` prints."""

    format: int
    board: str
    workload: str
    svr_speedup: float
    svr_ram_ratio: float
    peers: dict[str, Comparison]
    kinds: dict[str, KindFigures]
    heap_locked: LockedOutcome
    growth: dict[str, Growth] | None
    power: PowerFigures


def run_bench(
    port: str | None = None, progress: Callable[[str, int], None] = lambda stage, percent: None
) -> Figures:
    """With a port, the real board is measured. It keeps its records and models."""
    board = RealBoard(port) if port else Emulator()
    progress("comparing with floating-point code", 0)
    peers = compare_peers(board)
    progress("enrolling simulated people", 10)
    models = {kind: workloads.model_for(kind) for kind in KINDS}
    progress("measuring each kind", 25)
    kinds = measure_kinds(board, models)
    progress("locking the heap", 75)
    locked = run_locked(board, models)
    progress("lengthening the captures", 95)
    return {
        "format": 1,
        "board": board.name,
        "workload": _WORKLOAD,
        "svr_speedup": peers["svr"]["speedup"],
        "svr_ram_ratio": peers["svr"]["ram_ratio"],
        "peers": peers,
        "kinds": kinds,
        "heap_locked": locked,
        "growth": measure_growth(models),
        "power": measure_power(),
    }
