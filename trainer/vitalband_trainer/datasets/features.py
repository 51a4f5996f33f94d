"""Runs the firmware's own feature code over a data set: cached, on all cores or on a cluster."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from vitalband.refusals import Refusal
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.progress import progress
from vitalband_trainer.datasets import cache
from vitalband_trainer.datasets.reading import read_entry
from vitalband_trainer.kind import Kind
from vitalband_trainer.recordings.types import Dataset, Entry

T = TypeVar("T")

_WORKER_START_S = 4.0  # work shorter than this is done before workers would have imported NumPy
_on_cluster = ContextVar("on_cluster", default=False)


def extract_all(kind: Kind, dataset: Dataset) -> list[Any]:
    """Each recording's features as the device would compute them, or its Refusal."""
    return map_entries(partial(_extract, kind), dataset)


def _extract(kind: Kind, entry: Entry) -> Any:
    return kind.extract(kind.to_device(read_entry(kind, entry)))


def map_entries(function: Callable[[Entry], T], dataset: Dataset) -> list[T | Refusal]:
    """`function` of each entry, in order. A file that is refused or unreadable gives a Refusal.

    `function` is module-level, or a partial of such, and returns plain data or arrays.
    """
    entries = [replace(entry, path=entry.path.absolute()) for entry in dataset.entries]
    files = _cache_files(function, entries)
    results = {at: value for at, file in enumerate(files) for value in _cached(file)}
    missing = [at for at in range(len(entries)) if at not in results]
    outcomes = _run(function, [entries[at] for at in missing])
    shown = progress(outcomes, f"Reading {dataset.name}", len(missing)) if missing else ()
    for at, (text, lasting) in zip(missing, shown, strict=True):
        results[at] = cache.decode(text)
        if lasting and (file := files[at]):
            with suppress(OSError):  # a full or read-only cache costs only time
                write_atomically(file, text.encode(), durable=False)
    return [results[at] for at in range(len(entries))]


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within this block, features are computed on the Dask cluster at `address`, if one is given.

    Its workers need this package, and the recordings under the same paths.
    """
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise VitalbandError("A cluster needs Dask: pip install 'vitalband[dask]'.") from None
    from joblib import parallel_config

    try:
        client = Client(address, timeout=10)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise VitalbandError(
            f"No Dask scheduler answers at {address}. Check the address, such as tcp://host:8786."
        ) from None
    token = _on_cluster.set(True)
    try:
        with client, parallel_config(backend="dask"):
            yield
    finally:
        _on_cluster.reset(token)


def _run(function: Callable[[Entry], Any], entries: list[Entry]) -> Iterator[tuple[str, bool]]:
    """Starts here, and hands over to workers once the rest looks long enough to pay for them."""
    done = 0
    while done < len(entries) and not _on_cluster.get():
        started = time.perf_counter()
        outcome = _attempt(function, entries[done])
        took = time.perf_counter() - started
        yield outcome
        done += 1
        if done > 1 and took * (len(entries) - done - 1) > _WORKER_START_S:  # the first imports
            break
    if done < len(entries):
        from joblib import Parallel, delayed

        jobs = (delayed(_attempt)(function, entry) for entry in entries[done:])
        yield from Parallel(n_jobs=-1, return_as="generator")(jobs)


def _attempt(function: Callable[[Entry], Any], entry: Entry) -> tuple[str, bool]:
    """The encoded outcome, and whether the same file and code would always give it."""
    try:
        return cache.encode(function(entry)), True
    except Refusal as refusal:
        return cache.encode(refusal), True
    except VitalbandError as error:
        return cache.encode(Refusal("unreadable_file", str(error))), False


def _cached(file: Path | None) -> list[Any]:
    try:
        return [cache.decode(file.read_text())] if file else []
    except (OSError, ValueError):
        return []


def _cache_files(function: Callable[[Entry], Any], entries: list[Entry]) -> list[Path | None]:
    recipes = {read: _recipe(function, read) for read in {entry.read for entry in entries}}
    files: list[Path | None] = []
    for entry in entries:
        known = replace(entry, path=Path(entry.path.name), read=None)
        key = hashlib.sha256(f"{recipes[entry.read]}{known}".encode()).hexdigest()[:32]
        try:
            files.append(cache.folder_for(entry.path) / f"{key}.json")
        except OSError:  # reading it will say what is wrong
            files.append(None)
    return files


def _recipe(*functions: Callable[..., Any] | None) -> str:
    """Names the functions, their arguments and the source behind them."""
    described = [cache.source_digest()]
    for function in filter(None, functions):
        while isinstance(function, partial):
            arguments = [a.name if isinstance(a, Kind) else a for a in function.args]
            described.append(cache.encode([arguments, function.keywords]))
            function = function.func
        described += [function.__qualname__, cache.module_digest(function.__module__)]
    return str(described)
