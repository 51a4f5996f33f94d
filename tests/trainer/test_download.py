"""Downloads, against a server of our own."""

import hashlib
import io
import json
import shutil
import subprocess
import sys
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets import download as module
from vitalband_trainer.datasets.download import download
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.recordings.types import PublicSet

FILES = {
    "manifest.csv": b"file,rate\nPerson 01/rec.csv,250\n",
    "Person 01/rec.csv": b"ecg\n" + b"1\n2\n" * 500,
}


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
    return PublicSet("set", "A set", "CC0", "Us", f"{server.url}/set/", True, bool, list)


def test_a_set_is_fetched_once_and_repaired_when_damaged(server, public, tmp_path):
    folder = download(ECG, public, tmp_path)
    assert {name: (folder / name).read_bytes() for name in FILES} == FILES
    (tmp_path / "plain").touch()
    assert (folder / "manifest.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode
    server.asked.clear()
    assert download(ECG, public, tmp_path) == tmp_path / "ecg/set" and not server.asked
    (folder / "manifest.csv").write_text("rot")
    download(ECG, public, tmp_path)
    assert server.asked == ["/set/SHA256SUMS.txt", "/set/manifest.csv"]
    assert (folder / "manifest.csv").read_bytes() == FILES["manifest.csv"]


@pytest.mark.parametrize("served, cause", [(b"\1\2", "checksum"), (None, "404")])
def test_a_failed_download_is_unusable_until_resumed(server, public, tmp_path, served, cause):
    server.files["/set/Person 01/rec.csv"] = served
    with pytest.raises(VitalbandError, match=cause):
        download(ECG, public, tmp_path)
    assert not list(tmp_path.glob("ecg/set/Person 01/*"))
    with pytest.raises(VitalbandError, match="unfinished"):
        load_dataset(ECG, tmp_path / "ecg/set")
    server.files, server.asked = published("/set", FILES), []
    download(ECG, public, tmp_path)
    assert server.asked == ["/set/SHA256SUMS.txt", "/set/Person%2001/rec.csv"]


def test_a_mirror_replaces_the_publisher(server, public, tmp_path):
    server.files = published("/mirror/ecg/set", FILES)
    assert (download(ECG, public, tmp_path, f"{server.url}/mirror") / "manifest.csv").exists()


def ppg_bp_files(folder="Data File", samples="2000.0\t2010.0\t" * 1050):
    """PPG-BP's three files as figshare names them, with one invented person."""
    columns = ["subject_ID", "Sex(M/F)", "Age(year)"]
    columns += [f"{name} Blood Pressure(mmHg)" for name in ("Systolic", "Diastolic")]
    people = pd.DataFrame([[2, "Female", 45, 161, 89]], columns=columns)
    people.to_excel(workbook := io.BytesIO(), startrow=1, index=False)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(f"{folder}/PPG-BP dataset.xlsx", workbook.getvalue())
        archive.writestr(f"{folder}/0_subject/2_1.txt", samples)
    return {"PPG-BP Database.zip": packed.getvalue(), "Table 1.xlsx": b"PK", "paper.pdf": b"%PDF"}


@pytest.fixture
def figshare(server, monkeypatch):
    """Publishes files as article 5459299, and returns PPG-BP's entry."""
    monkeypatch.setattr(module, "_FIGSHARE", server.url)

    def publish(files):
        server.files = {f"/files/{number}": body for number, body in enumerate(files.values())}
        listing = [
            {
                "name": name,
                "is_link_only": False,
                "download_url": f"{server.url}/files/{number}",
                "computed_md5": hashlib.md5(body).hexdigest(),
            }
            for number, (name, body) in enumerate(files.items())
        ]
        link = {"name": "site", "is_link_only": True, "download_url": server.url}
        server.files["/5459299/files"] = json.dumps([*listing, link]).encode()
        return next(public for public in PPG.public_sets if public.name == "ppg-bp")

    return publish


def test_ppg_bp_loads_from_figshares_several_files(figshare, tmp_path):
    (entry,) = load_dataset(PPG, download(PPG, figshare(ppg_bp_files()), tmp_path)).entries
    assert (entry.person, entry.sbp, entry.dbp) == ("2", 161, 89)


def test_unpacked_files_are_repaired_without_the_server(server, figshare, tmp_path):
    public = figshare(ppg_bp_files())
    segment = download(PPG, public, tmp_path) / "Data File/0_subject/2_1.txt"
    original, server.asked = segment.read_bytes(), []
    segment.write_text("1 2 3")
    download(PPG, public, tmp_path)
    assert segment.read_bytes() == original
    shutil.rmtree(segment.parents[1])  # fetched but never unpacked
    download(PPG, public, tmp_path)
    assert segment.read_bytes() == original and not server.asked


@pytest.mark.parametrize("change", [{"folder": "moved/far/down"}, {"samples": "no numbers"}])
def test_a_set_that_is_downloaded_but_does_not_load_is_a_failure(figshare, tmp_path, change):
    with pytest.raises(VitalbandError, match="does not load"):
        download(PPG, figshare(ppg_bp_files(**change)), tmp_path)
    with pytest.raises(VitalbandError, match="unfinished"):
        load_dataset(PPG, tmp_path / "ppg/ppg-bp")
    assert load_dataset(PPG, download(PPG, figshare(ppg_bp_files()), tmp_path)).entries


@pytest.mark.parametrize("archive, status", [({}, 0), ({"PPG-BP Database.zip": b"<html>"}, 1)])
def test_the_command_succeeds_only_if_the_set_loads(server, tmp_path, archive, status):
    server.files = published("/ppg/ppg-bp", ppg_bp_files() | archive)
    line = ["datasets", "ppg-bp", "--data", tmp_path, "--mirror", server.url]
    done = subprocess.run(
        [sys.executable, "-m", "vitalband_host", *line], capture_output=True, text=True
    )
    assert (done.returncode, bool(done.stderr)) == (status, bool(status)), done.stderr
    assert "Traceback" not in done.stderr
    listed = subprocess.check_output([sys.executable, "-m", "vitalband_host", line[0], *line[2:4]])
    assert (b"unfinished" in listed) == bool(status)


def test_nothing_is_written_outside_the_set_or_over_a_users_copy(server, public, tmp_path):
    server.files = published("/set", {"../stray": b"x"})
    with pytest.raises(VitalbandError, match="outside the set"):
        download(ECG, public, tmp_path)
    with pytest.raises(VitalbandError, match="cannot be downloaded by Vitalband"):
        download(ECG, replace(public, open=False), tmp_path)
    assert not list(tmp_path.iterdir())
    (tmp_path / "ecg/set").mkdir(parents=True)
    (tmp_path / "ecg/set/manifest.csv").write_text("mine")
    with pytest.raises(VitalbandError, match="by hand"):
        download(ECG, public, tmp_path)
