"""Progress of long work, on standard error and only in a terminal."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, track

T = TypeVar("T")

_console = Console(stderr=True)  # displays can nest only on one console


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    if not _console.is_terminal:
        return items
    return track(items, escape(description), total, console=_console, transient=True)


@contextmanager
def stage_progress(description: str = "starting") -> Iterator[Callable[[str, int], None]]:
    """Shows a progress bar, and yields a function that sets its stage and percentage.

    The bar pulses until that function is first called.
    """
    hidden = not _console.is_terminal
    with Progress(console=_console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda stage, percent: bar.update(
            task, description=escape(stage), completed=percent, total=100
        )
