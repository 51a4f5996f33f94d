"""The bench command."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, cast

import typer

from vitalband_host.cli.common import JsonOption, progress_bar
from vitalband_host.cli.output import show_evaluation

if TYPE_CHECKING:
    from vitalband_host.bench import Figures
    from vitalband_trainer.common.tables import Cell, Evaluation


def bench(
    port: Annotated[
        str | None, typer.Option(help="A board's serial port. The default is the emulated Pico.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure speed and memory, and model the battery's life. It can take half an hour."""
    from vitalband_host.bench import run_bench

    with progress_bar() as progress:
        figures = run_bench(port, progress)
    if as_json:
        print(json.dumps(figures))
    else:
        show_evaluation(_tables(figures))


def _tables(figures: Figures) -> Evaluation:
    from vitalband_trainer.common.tables import Evaluation, Table

    def table(title: str, rows: Mapping[str, Mapping[str, object]], **columns: str) -> Table:
        """`columns` gives the heading for each key of a row."""
        cells = [[name, *(cast("Cell", row[key]) for key in columns)] for name, row in rows.items()]
        return Table(title, ["", *columns.values()], cells)

    tables = [
        table(
            f"Against floating-point code ({figures['board']})",
            {peer["job"]: peer for peer in figures["peers"].values()},
            us="Ours, µs",
            peer_us="Floating point, µs",
            speedup="Times faster",
            bytes="Ours, bytes",
            model_bytes="Our model alone, bytes",
            peer_bytes="Floating point, bytes",
            ram_ratio="Times smaller",
        ),
        table(
            f"Each kind ({figures['board']})",
            figures["kinds"],
            capture_s="Capture, s",
            cpu_load="Load, 0 to 1",
            bus_wait="I²C wait, 0 to 1",
            lost_samples="Lost samples",
            result_ms="Result, ms",
            logged_ms="Logged, ms",
            peak_heap="Peak heap, bytes",
        ),
    ]
    if figures["growth"]:
        title = "At ten times the capture (desktop MicroPython)"
        tables.append(table(title, figures["growth"], time_ratio="Time, ×", heap_ratio="Heap, ×"))
    power, locked = figures["power"], figures["heap_locked"]
    title = "A day with four cuff readings (virtual device, modelled currents)"
    tables.append(table(title, power["states"], seconds="Seconds", ma="mA", mah="mAh"))
    notes = [
        f"Modelled battery life on 1,000 mAh: {power['battery_days']} days.",
        f"With the heap locked, {len(locked['passed'])} kernels and handlers passed. "
        f"Allocated: {', '.join(locked['allocated']) or 'none'}. "
        f"Not reached by this workload: {', '.join(locked['not_called']) or 'none'}.",
        f"Workload: {figures['workload']}.",
    ]
    return Evaluation({}, tables, notes=notes)
