"""Features on disk, keyed by a recording's contents and by the source code that made them."""

import hashlib
import json
import os
import shutil
import sys
from array import array
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import vitalband
from vitalband.refusals import Refusal
from vitalband_trainer.common.paths import cache_folder
from vitalband_trainer.recordings.reader import wfdb_header

_FIRMWARE, _TRAINER = Path(vitalband.__file__).parent, Path(__file__).parents[1]
# These files of a kind only use features, so tuning a method keeps the cache. import-linter sees
# to it that no code which makes features imports them.
_AFTER_FEATURES = ("methods.py", "evaluation.py")


def folder_for(recording: Path) -> Path:
    """Holds everything cached about one recording. Raises OSError if that cannot be read."""
    digest = hashlib.sha256()
    for path in _files(recording):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return cache_folder() / "features-v1" / digest.hexdigest()[:32]


def forget(recording: Path) -> None:
    folder = folder_for(recording)
    if folder.exists():
        shutil.rmtree(folder)


def _files(recording: Path) -> list[Path]:
    """The file itself; for WFDB, the header and all that it names."""
    header = wfdb_header(recording)
    if header is None:
        return [recording]
    lines = [line.split() for line in header.read_text("latin-1").splitlines()]
    named = dict.fromkeys([line[0] for line in lines if line and line[0][0] != "#"][1:])
    parts = [header.parent / name for name in named if name not in ("~", header.stem, header.name)]
    files = [file for part in parts for file in ([part] if part.is_file() else _segment(part))]
    return [header, *files, *([recording] if recording.is_file() else [])]


def _segment(part: Path) -> list[Path]:
    return _files(part) if "." not in part.name else []


@cache
def source_digest() -> str:
    """Covers all the code between a file and its features."""
    firmware = [
        path for name in ("dsp", "signals", "inference") for path in _sources(_FIRMWARE / name)
    ]
    trainer = _sources(_TRAINER / "recordings") + _sources(_TRAINER / "datasets")
    kinds = [path for path in _sources(_TRAINER / "kinds") if path.name not in _AFTER_FEATURES]
    return _digest(firmware + trainer + kinds)


def _sources(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.py"))


@cache
def module_digest(module: str) -> str:
    """Code with no file, as in a notebook, is trusted for one run only."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return _digest([path]) if path.is_file() else os.urandom(16).hex()


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()


def encode(value: Any) -> str:
    return json.dumps(_pack(value), separators=(",", ":"))


def decode(text: str) -> Any:
    return json.loads(text, object_hook=_unpack)


def _pack(value: Any) -> Any:
    """Every JSON object is a tagged value, so types and integer keys come back as they were."""
    if isinstance(value, dict):
        return {"dict": [[_pack(key), _pack(item)] for key, item in value.items()]}
    if isinstance(value, list):
        return [_pack(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _pack(list(value))}
    if isinstance(value, array):
        return {"array": [value.typecode, value.tolist()]}
    if isinstance(value, bytes | bytearray):
        return {"bytearray": value.hex()}
    if isinstance(value, np.ndarray):
        return {"ndarray": [value.ravel().tolist(), value.dtype.str, value.shape]}
    if isinstance(value, Refusal):
        return {"refusal": _pack(list(value.args))}
    return value.item() if isinstance(value, np.generic) else value


def _unpack(tagged: dict[str, Any]) -> Any:
    ((tag, body),) = tagged.items()
    match tag:
        case "dict":
            return dict(body)
        case "tuple":
            return tuple(body)
        case "array":
            return array(*body)
        case "bytearray":
            return bytearray.fromhex(body)
        case "ndarray":
            return np.array(body[0], body[1]).reshape(body[2])
    return Refusal(*body)
