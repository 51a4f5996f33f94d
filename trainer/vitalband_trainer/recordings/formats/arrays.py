"""Reads recordings saved as named arrays: NumPy files, JSON, and MATLAB's variables."""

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
from vitalband_trainer.recordings.assemble import LoadedColumns, ParsedFile
from vitalband_trainer.recordings.channels import names
from vitalband_trainer.recordings.channels.columns import Column
from vitalband_trainer.recordings.text import cells, layout
from vitalband_trainer.recordings.text.decoding import open_text
from vitalband_trainer.recordings.text.preamble import Preamble
from vitalband_trainer.recordings.types import Floats

_HEAD_VALUES = 1000
_MIN_LENGTH_SHARE = 1 / 50  # of the longest array; a shorter one holds annotations, not a signal


def read_npy(path: Path) -> ParsedFile:
    with path.open("rb") as file:
        return from_variables({"": _array(file, path.stat().st_size)})


def read_npz(path: Path) -> ParsedFile | None:
    """None for another kind of archive, such as a workbook."""
    found, pickled = {}, None
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        limits.check_bytes(sum(member.file_size for member in members), limits.MAX_ARRAY_BYTES)
        for member in members:
            try:
                with archive.open(member) as file:
                    found[member.filename[:-4]] = _array(file, member.file_size)
            except _PickledError as error:
                pickled = error
    if pickled and not any(values.size > 1 for values in found.values()):
        raise pickled
    return from_variables(found) if members else None


class _PickledError(VitalbandError):
    pass


def _array(file: IO[bytes], size: int) -> NDArray[Any]:
    """Checks the header against the limits and the file's size before it loads anything."""
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise _PickledError(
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


def read_json(path: Path) -> ParsedFile | None:
    """None if the file is not one JSON document: a log may have one on each line."""
    with open_text(path) as file:
        text = file.read(limits.MAX_JSON_BYTES + 1)
    try:
        document = json.loads(text) if len(text) <= limits.MAX_JSON_BYTES else None
        return None if document is None else from_variables(document)
    except (ValueError, RecursionError):
        return None


def from_variables(variables: Any) -> ParsedFile:
    """Long numeric arrays become columns. Everything else, such as `fs`, becomes the preamble."""
    found = list(_nested_arrays(variables, ""))
    numeric = [(name, a) for name, a in found if a.dtype.kind in "biufM" and 0 < a.ndim < 3]
    longest = max((max(values.shape) for _, values in numeric), default=0)
    signals = [(n, a) for n, a in numeric if max(a.shape) > max(1, _MIN_LENGTH_SHARE * longest)]
    if not signals:
        raise VitalbandError("it holds no row or column of real numbers. Save the signal as one.")
    limits.check_samples(longest)
    metadata = {name: "\t".join(map(str, a.ravel())) for name, a in found if a.size <= 64}
    lines = [
        f"{name}: {text} {metadata.get(f'{name}_units', '')}" for name, text in metadata.items()
    ]
    preamble = Preamble(lines)
    labels: list[str] = []
    vectors: list[NDArray[Any]] = []
    for name, values in signals:
        rows = np.atleast_2d(values if len(values) < values.shape[-1] else values.T)
        limits.check_columns(len(vectors) + len(rows))
        labels += _labels(name, len(rows), preamble, alone=len(signals) == 1)
        vectors += list(rows)
    columns = [
        Column(
            label, partial(_floats, v[:_HEAD_VALUES]), is_clock=v.dtype.kind == "M", length=len(v)
        )
        for label, v in zip(labels, vectors, strict=True)
    ]
    return ParsedFile(columns, partial(_load, vectors), preamble, "a variable in the file")


def _labels(name: str, count: int, preamble: Preamble, alone: bool) -> list[str]:
    listed = preamble.names(count) if alone or count > 1 else []
    if not listed and count == 1:
        listed = [name]
    elif not listed:
        informative = names.is_known(name) or not alone
        listed = [f"{name} {number}" if informative else "" for number in range(1, count + 1)]
    return layout.with_units(listed, preamble.units(count) if alone else [])


def _nested_arrays(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array inside structures, cells and lists of records, named by the path to it."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = list(value.ravel())
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _nested_arrays(item, f"{name} {key}".strip())
        return
    try:
        if isinstance(value, list):
            value = [np.nan if item is None else item for item in value]
        values = np.squeeze(value)
    except ValueError:  # items of different sizes
        values = None
    if values is not None and not values.dtype.hasobject:
        yield name, values
    elif isinstance(value, list):
        for number, item in enumerate(value[: limits.MAX_COLUMNS], 1):
            yield from _nested_arrays(item, f"{name} {number}")


def _floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    return cells.finite(values.astype(np.float64))


def _load(vectors: list[NDArray[Any]], roles: dict[str, int]) -> LoadedColumns:
    length = len(vectors[next(iter(roles.values()))])
    mismatched = [role for role, at in roles.items() if len(vectors[at]) != length]
    notes = [f"The {role} array has another length and was left out." for role in mismatched]
    return {
        role: _floats(vectors[at]) for role, at in roles.items() if role not in mismatched
    }, notes
