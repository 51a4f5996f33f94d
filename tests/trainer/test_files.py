"""The atomic file writer."""

import errno
import os
import threading
from pathlib import Path

import pytest

from vitalband_trainer.common.files import write_atomically

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("durable", [True, False])
def test_it_makes_folders_replaces_the_file_and_leaves_nothing_else(tmp_path, durable):
    path = tmp_path / "a/b/file"
    for content in b"the first, which is longer", b"second", b"":
        write_atomically(path, content, durable=durable)
        assert path.read_bytes() == content
        assert os.listdir(path.parent) == ["file"]


@pytest.mark.parametrize("old", [None, b"old"])
@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, old, owner, step):
    if old:
        (tmp_path / "file").write_bytes(old)
    monkeypatch.setattr(owner, step, disk_is_full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "file", b"new")
    left = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert left == ({"file": old} if old else {})


@posix_only
def test_the_data_is_synced_before_the_rename_and_the_folder_after_it(tmp_path, monkeypatch):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd), path.read_bytes())))
    write_atomically(path, b"newer")
    (file, before), (folder, after) = synced
    assert (file.st_ino, file.st_size, before) == (path.stat().st_ino, 5, b"old")
    assert (folder.st_ino, after) == (tmp_path.stat().st_ino, b"newer")
    write_atomically(path, b"cached", durable=False)
    assert len(synced) == 2


@posix_only
def test_only_the_owner_can_read_it_even_if_everyone_could_before(tmp_path):
    (tmp_path / "shared").touch()
    (tmp_path / "shared").chmod(0o644)
    for name in "new", "shared":
        write_atomically(tmp_path / name, b"health data")
        assert (tmp_path / name).stat().st_mode & 0o777 == 0o600


@posix_only
@pytest.mark.parametrize("target_exists", [True, False])
def test_a_symbolic_link_stays_and_its_target_is_written(tmp_path, target_exists):
    target, link = tmp_path / "elsewhere/file", tmp_path / "link"
    target.parent.mkdir()
    if target_exists:
        target.write_bytes(b"old")
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert os.listdir(target.parent) == ["file"]


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write_atomically(pipe, b"data")
    reader.join(10)
    assert received == [b"data"] and pipe.is_fifo()
