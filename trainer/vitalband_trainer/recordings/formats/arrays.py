"""Recordings saved as named arrays: NumPy's files, JSON, and what MATLAB's hold."""

import json
import math
import tokenize
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.recordings import limits
from vitalband_trainer.recordings.assemble import Loaded, Table
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.channels.columns import Column
from vitalband_trainer.recordings.text import cells, headers
from vitalband_trainer.recordings.text.decoding import open_text
from vitalband_trainer.recordings.text.preamble import Preamble
from vitalband_trainer.recordings.types import Floats

_HEAD = 1000
_SHORTEST_SHARE = 1 / 50  # of the longest array: beat marks and the like are shorter still


def read_npy(path: Path) -> Table:
    with path.open("rb") as file:
        return table_of({"": _array(file, path.stat().st_size)})


def read_npz(path: Path) -> Table | None:
    """None for another kind of archive, such as a workbook."""
    found, pickled = {}, None
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        limits.check_bytes(sum(member.file_size for member in members), limits.MAX_ARRAY_BYTES)
        for member in members:
            try:
                with archive.open(member) as file:
                    found[member.filename[:-4]] = _array(file, member.file_size)
            except _Pickled as error:
                pickled = error
    if pickled and not any(values.size > 1 for values in found.values()):
        raise pickled
    return table_of(found) if members else None


class _Pickled(VitalbandError):
    pass


def _array(file: IO[bytes], size: int) -> NDArray[Any]:
    """Checks the header against the limits and the file's size before it loads anything."""
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise _Pickled(
                "it holds pickled objects, which could run code and are never loaded. "
                "Save plain arrays, as in numpy.savez(name, ecg=signal, fs=250)."
            )
        limits.check_samples(max(shape, default=0))
        limits.check_bytes(math.prod(shape) * dtype.itemsize, limits.MAX_ARRAY_BYTES)
        if math.prod(shape) * max(dtype.itemsize, 1) > size:
            raise ValueError("it is shorter than its header says")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise VitalbandError(f"the array is cut or damaged ({error}). Save it again.") from None


def read_json(path: Path) -> Table | None:
    """None if the file is not one JSON document: a log may have one on each line."""
    with open_text(path) as file:
        text = file.read(limits.MAX_JSON_BYTES + 1)
    try:
        document = json.loads(text) if len(text) <= limits.MAX_JSON_BYTES else None
        return None if document is None else table_of(document)
    except (ValueError, RecursionError):
        return None


def table_of(variables: Any) -> Table:
    """Long arrays of numbers are columns. All else, such as `fs`, is read as a preamble."""
    found = list(_leaves(variables, ""))
    numeric = [(name, a) for name, a in found if a.dtype.kind in "biufM" and 0 < a.ndim < 3]
    longest = max((max(values.shape) for _, values in numeric), default=0)
    signals = [(n, a) for n, a in numeric if max(a.shape) > max(1, _SHORTEST_SHARE * longest)]
    if not signals:
        raise VitalbandError("it holds no row or column of real numbers. Save the signal as one.")
    limits.check_samples(longest)
    facts = {name: "\t".join(map(str, a.ravel())) for name, a in found if a.size <= 64}
    lines = [f"{name}: {text} {facts.get(f'{name}_units', '')}" for name, text in facts.items()]
    preamble = Preamble(lines)
    labels: list[str] = []
    vectors: list[NDArray[Any]] = []
    for name, values in signals:
        rows = np.atleast_2d(values if len(values) < values.shape[-1] else values.T)
        limits.check_columns(len(vectors) + len(rows))
        labels += _labels(name, len(rows), preamble, alone=len(signals) == 1)
        vectors += list(rows)
    columns = [
        Column(label, partial(_floats, v[:_HEAD]), is_clock=v.dtype.kind == "M", length=len(v))
        for label, v in zip(labels, vectors, strict=True)
    ]
    return Table(columns, partial(_load, vectors), preamble, "a variable in the file")


def _labels(name: str, count: int, preamble: Preamble, alone: bool) -> list[str]:
    listed = preamble.names(count) if alone or count > 1 else []
    if not listed and count == 1:
        listed = [name]
    elif not listed:
        telling = names.is_known(name) or not alone
        listed = [f"{name} {number}" if telling else "" for number in range(1, count + 1)]
    return headers.with_units(listed, preamble.units(count) if alone else [])


def _leaves(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array within structures, cells and lists of records, under the names above it."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = list(value.ravel())
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{name} {key}".strip())
        return
    try:
        if isinstance(value, list):
            value = [np.nan if item is None else item for item in value]
        values = np.squeeze(value)
    except ValueError:  # items of unlike sizes
        values = None
    if values is not None and not values.dtype.hasobject:
        yield name, values
    elif isinstance(value, list):
        for number, item in enumerate(value[: limits.MAX_COLUMNS], 1):
            yield from _leaves(item, f"{name} {number}")


def _floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    return cells.finite(values.astype(np.float64))


def _load(vectors: list[NDArray[Any]], roles: dict[str, int]) -> Loaded:
    length = len(vectors[next(iter(roles.values()))])
    unlike = [role for role, at in roles.items() if len(vectors[at]) != length]
    notes = [f"The {role} array has another length and was left out." for role in unlike]
    return {role: _floats(vectors[at]) for role, at in roles.items() if role not in unlike}, notes
