"""Fetches a public set with pooch, checks it against its publisher's checksums, and loads it."""

import io
import json
import re
import shutil
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath
from urllib.parse import quote

import pooch

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.progress import progress
from vitalband_trainer.datasets.loading import UNFINISHED, load_dataset
from vitalband_trainer.kind import Kind
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import PublicSet

_FIGSHARE = "https://api.figshare.com/v2/articles"
_CHECKSUM_FILE = ".checksums-v1.json"
_CONNECTIONS = 4
_HTTP = pooch.HTTPDownloader(timeout=30, chunk_size=1 << 16)


@dataclass(frozen=True)
class _RemoteFile:
    name: str
    url: str
    algorithm: str
    digest: str


def download(kind: Kind, public: PublicSet, data: Path, mirror: str | None = None) -> Path:
    """Downloads what is missing or damaged, and returns the set's folder under `data`.

    A mirror serves KIND/NAME/SHA256SUMS.txt and the files that it lists.
    """
    folder = data / kind.name / public.name
    if not public.open:
        raise VitalbandError(
            f"{public.name} cannot be downloaded by Vitalband ({public.licence}). See {public.url}."
        )
    try:
        files = _verified_files(folder) or _fetch_all(_list_files(kind, public, mirror), folder)
        # figshare has no folders, so a set comes as archives. On PhysioNet, archives are extras.
        if _figshare_article(public) or len(files) == 1:
            for file in files:
                if file.name.lower().endswith(".zip"):
                    _unpack(folder / file.name, folder)
        _mark_finished(kind, public, folder)
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise VitalbandError(
            f"Could not fetch {public.name} into {folder}: {error}. "
            "Check the connection and the free space, then run it again to resume."
        ) from None
    return folder


def _verified_files(folder: Path) -> list[_RemoteFile] | None:
    """The files of a finished download, if every one still matches its checksum."""
    if (folder / UNFINISHED).exists() or not any(folder.glob("*")):
        return None
    if not (folder / _CHECKSUM_FILE).exists():
        raise VitalbandError(
            f"{folder} holds a copy that was put there by hand. It was left as it is. "
            "To download the set, move that folder away."
        )
    files = [_RemoteFile(**fields) for fields in json.loads((folder / _CHECKSUM_FILE).read_text())]
    for file in progress(files, f"Checking {folder.name}"):
        path = folder / file.name
        if not path.is_file() or pooch.file_hash(str(path), file.algorithm) != file.digest:
            return None
    return files


def _figshare_article(public: PublicSet) -> str | None:
    found = re.search(r"figshare\.(\d+)", public.url)
    return found[1] if found else None


def _list_files(kind: Kind, public: PublicSet, mirror: str | None) -> list[_RemoteFile]:
    if mirror:
        files = _sha256_sums(f"{mirror.rstrip('/')}/{kind.name}/{public.name}")
    elif article := _figshare_article(public):
        files = [
            _RemoteFile(file["name"], file["download_url"], "md5", file["computed_md5"])
            for file in json.loads(_fetch_text(f"{_FIGSHARE}/{article}/files"))
            if not file.get("is_link_only")  # a link to another site, with no checksum
        ]
    else:
        files = _sha256_sums(public.url.rstrip("/"))
    if not files:
        raise VitalbandError(f"The server lists no files for {public.name}. See {public.url}.")
    for file in files:
        path = PureWindowsPath(file.name)  # knows both kinds of slash, and drives
        if path.anchor or ".." in path.parts or not file.url.startswith(("https:", "http:")):
            raise VitalbandError(f"The server lists {file.name!r}, which is outside the set.")
    return files


def _sha256_sums(base: str) -> list[_RemoteFile]:
    lines = re.findall(
        r"^([0-9a-f]{64}) [ *]?(.+?)\r?$", _fetch_text(f"{base}/SHA256SUMS.txt"), re.M
    )
    return [_RemoteFile(name, f"{base}/{quote(name)}", "sha256", digest) for digest, name in lines]


def _fetch_text(url: str) -> str:
    _HTTP(url, body := io.BytesIO(), None)
    return body.getvalue().decode()


def _fetch_all(files: list[_RemoteFile], folder: Path) -> list[_RemoteFile]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / UNFINISHED).touch()
    pooch.get_logger().setLevel("WARNING")  # or it prints a line for each file
    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        done = pool.map(lambda file: _fetch(file, folder), files)
        list(progress(done, f"Downloading {folder.name}", len(files)))
    write_atomically(folder / _CHECKSUM_FILE, json.dumps([asdict(file) for file in files]).encode())
    return files


def _fetch(file: _RemoteFile, folder: Path) -> None:
    path, checksum = folder / file.name, f"{file.algorithm}:{file.digest}"
    try:
        pooch.retrieve(file.url, checksum, path.name, path.parent, downloader=_HTTP)
    except ValueError:
        raise VitalbandError(
            f"{file.url} does not match its checksum and was discarded. Run it again to resume."
        ) from None
    # pooch ignores the umask. Give the file the usual permissions, so that a lab can share it.
    shutil.copymode(folder / UNFINISHED, path)


def _unpack(path: Path, folder: Path) -> None:
    """Extracts the members that are missing or damaged. pooch.Unzip would skip damaged ones."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            copy = folder / member.filename
            if not copy.is_file() or zlib.crc32(copy.read_bytes()) != member.CRC:
                archive.extract(member, folder)


def _mark_finished(kind: Kind, public: PublicSet, folder: Path) -> None:
    """The folder stays marked as unfinished unless the set and its first recording load."""
    if (folder / UNFINISHED).exists():  # a finished copy may be read-only
        (folder / UNFINISHED).unlink()
    try:
        read_entry(load_dataset(kind, folder).entries[0], kind.name)
    except VitalbandError as error:
        (folder / UNFINISHED).touch()
        raise VitalbandError(
            f"{public.name} was downloaded but does not load. The server may have changed its "
            f"layout. Try a --mirror, or fill a new folder by hand from {public.url}.\n{error}"
        ) from None
