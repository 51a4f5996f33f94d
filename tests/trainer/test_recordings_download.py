"""Downloads, against a server of our own."""

import hashlib
import io
import json
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings import download as module
from vitalband_trainer.recordings.datasets import load_dataset
from vitalband_trainer.recordings.download import download
from vitalband_trainer.recordings.types import PublicSet

FILES = {"RECORDS": b"one\n", "Person 01/rec.dat": b"\1\2\3"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path.replace("%20", " "))
        self.send_response(404 if body is None else 200)
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}", []
        server.files = published("/set", FILES)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def published(base, files):
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    return {f"{base}/{n}": b for n, b in {**files, "SHA256SUMS.txt": sums.encode()}.items()}


@pytest.fixture
def public(server):
    return PublicSet("set", "ecg", "A set", "CC0", "Us", f"{server.url}/set/", True, bool, list)


def test_a_set_is_fetched_once_and_mended_when_damaged(server, public, tmp_path):
    folder = download(public, tmp_path)
    assert {name: (folder / name).read_bytes() for name in FILES} == FILES
    server.asked.clear()
    assert download(public, tmp_path) == tmp_path / "ecg/set" and not server.asked
    (folder / "RECORDS").write_text("rot")
    download(public, tmp_path)
    assert server.asked == ["/set/SHA256SUMS.txt", "/set/RECORDS"]
    assert (folder / "RECORDS").read_bytes() == FILES["RECORDS"]


@pytest.mark.parametrize("served, cause", [(b"\1\2", "checksum"), (None, "404")])
def test_a_failed_download_is_unusable_until_resumed(server, public, tmp_path, served, cause):
    server.files["/set/Person 01/rec.dat"] = served
    with pytest.raises(VitalbandError, match=cause):
        download(public, tmp_path)
    assert not list(tmp_path.rglob("rec.dat*"))
    with pytest.raises(VitalbandError, match="unfinished"):
        load_dataset("ecg", tmp_path / "ecg/set")
    server.files, server.asked = published("/set", FILES), []
    download(public, tmp_path)
    assert server.asked == ["/set/SHA256SUMS.txt", "/set/Person%2001/rec.dat"]


def test_a_mirror_stands_in_for_the_publisher(server, public, tmp_path):
    server.files = published("/mirror/ecg/set", FILES)
    assert (download(public, tmp_path, f"{server.url}/mirror") / "RECORDS").exists()


def test_a_figshare_archive_is_unpacked(server, public, tmp_path, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("Data File/2_1.txt", "1 2 3")
    md5 = hashlib.md5(packed.getvalue()).hexdigest()
    listing = [{"name": "all.zip", "download_url": f"{server.url}/9", "computed_md5": md5}]
    server.files = {"/7/files": json.dumps(listing).encode(), "/9": packed.getvalue()}
    monkeypatch.setattr(module, "_FIGSHARE", server.url)
    folder = download(replace(public, url=f"{server.url}/m9.figshare.7"), tmp_path)
    assert (folder / "Data File/2_1.txt").read_text() == "1 2 3"


def test_nothing_is_written_outside_the_set_or_over_a_users_copy(server, public, tmp_path):
    server.files = published("/set", {"../stray": b"x"})
    with pytest.raises(VitalbandError, match="outside the set"):
        download(public, tmp_path)
    with pytest.raises(VitalbandError, match="not ours to fetch"):
        download(replace(public, open=False), tmp_path)
    assert not list(tmp_path.iterdir())
    (tmp_path / "ecg/set").mkdir(parents=True)
    (tmp_path / "ecg/set/RECORDS").write_text("mine")
    with pytest.raises(VitalbandError, match="by hand"):
        download(public, tmp_path)
