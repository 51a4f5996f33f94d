"""Fetches a public set, and checks every file against its publisher's checksum."""

import hashlib
import json
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from http.client import HTTPException
from pathlib import Path, PureWindowsPath
from urllib.parse import quote
from urllib.request import urlopen

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.progress import progress
from vitalband_trainer.recordings.datasets import UNFINISHED
from vitalband_trainer.recordings.types import PublicSet

_FIGSHARE = "https://api.figshare.com/v2/articles"
_RECEIPT = ".checksums-v1.json"
_TIMEOUT_S = 30
_CONNECTIONS = 4


@dataclass(frozen=True)
class _File:
    name: str
    url: str
    algorithm: str
    digest: str


def download(public: PublicSet, data: Path, mirror: str | None = None) -> Path:
    """Returns the set's folder under `data`. Only what is missing or damaged is fetched.

    A mirror serves KIND/NAME/SHA256SUMS.txt and the files that it lists.
    """
    folder = data / public.kind / public.name
    if not public.open:
        raise VitalbandError(
            f"{public.name} is not ours to fetch ({public.licence}). See {public.url}."
        )
    receipt = folder / _RECEIPT
    try:
        if receipt.exists() and not (folder / UNFINISHED).exists():
            files = [_File(**fields) for fields in json.loads(receipt.read_text())]
            if all(_is_sound(folder, file) for file in progress(files, f"Checking {public.name}")):
                return folder
        elif not (folder / UNFINISHED).exists() and any(folder.glob("*")):
            raise VitalbandError(f"{folder} holds a copy that was put there by hand. It was kept.")
        files = _listing(public, mirror)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / UNFINISHED).touch()
        with ThreadPoolExecutor(_CONNECTIONS) as pool:
            done = pool.map(lambda file: _fetch(folder, file), files)
            list(progress(done, f"Downloading {public.name}", len(files)))
        if len(files) == 1 and files[0].name.endswith(".zip"):
            with zipfile.ZipFile(folder / files[0].name) as archive:
                archive.extractall(folder)
        receipt.write_text(json.dumps([asdict(file) for file in files]))
        (folder / UNFINISHED).unlink()
    except (OSError, HTTPException, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise VitalbandError(
            f"Could not fetch {public.name} into {folder}: {error}. "
            "Check the connection and the free space, then run it again to resume."
        ) from None
    return folder


def _listing(public: PublicSet, mirror: str | None) -> list[_File]:
    article = re.search(r"figshare\.(\d+)", public.url)
    if mirror:
        files = _sha256_sums(f"{mirror.rstrip('/')}/{public.kind}/{public.name}")
    elif article:
        listed = json.loads(_text(f"{_FIGSHARE}/{article[1]}/files"))
        files = [_File(f["name"], f["download_url"], "md5", f["computed_md5"]) for f in listed]
    else:
        files = _sha256_sums(public.url.rstrip("/"))
    if not files:
        raise VitalbandError(f"The server lists no files for {public.name}. See {public.url}.")
    for file in files:
        path = PureWindowsPath(file.name)  # knows both kinds of slash, and drives
        if path.anchor or ".." in path.parts or not file.url.startswith(("https:", "http:")):
            raise VitalbandError(f"The server lists {file.name!r}, which is outside the set.")
    return files


def _sha256_sums(base: str) -> list[_File]:
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(.+?)\r?$", _text(f"{base}/SHA256SUMS.txt"), re.M)
    return [_File(name, f"{base}/{quote(name)}", "sha256", digest) for digest, name in lines]


def _text(url: str) -> str:
    with urlopen(url, timeout=_TIMEOUT_S) as response:
        return bytes(response.read()).decode()


def _is_sound(folder: Path, file: _File, suffix: str = "") -> bool:
    path = folder / f"{file.name}{suffix}"
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, file.algorithm).hexdigest() == file.digest


def _fetch(folder: Path, file: _File) -> None:
    if _is_sound(folder, file):
        return
    partial = folder / f"{file.name}.part"
    partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        with urlopen(file.url, timeout=_TIMEOUT_S) as response, partial.open("wb") as stream:
            shutil.copyfileobj(response, stream)
        if not _is_sound(folder, file, ".part"):
            raise VitalbandError(
                f"{file.url} does not match its checksum and was discarded. Run it again to resume."
            )
        partial.replace(folder / file.name)
    finally:
        partial.unlink(missing_ok=True)
