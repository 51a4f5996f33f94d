"""Getting MicroPython and the firmware onto a board that has neither."""

import hashlib
import io
import re
import struct
import sys
import threading
from contextlib import closing
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from littlefs import LittleFS, UserContext

from vitalband import KINDS
from vitalband_host.cli.flash import flash
from vitalband_host.device import ports
from vitalband_host.flashing import bootsel, micropython, uf2
from vitalband_host.flashing.build import firmware_files
from vitalband_host.study.folder import Study
from vitalband_host.virtual.device import VirtualDevice, replay_of, simulated
from vitalband_host.virtual.emulator.pico import EmulatedPico
from vitalband_host.virtual.port import Port
from vitalband_host.virtual.runtimes import in_turn
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.model import Card, Model, pretrained

RP2040, ARM, RISCV, ABSOLUTE = 0xE48BFF56, 0xE48BFF59, 0xE48BFF5A, 0xE48BFF57

# As MicroPython's ports/rp2/boards has them: name, UF2 family, and the filesystem's start and end.
BOARDS = {
    "pico": ("Pico with RP2040", RP2040, 0x100A0000, 0x10200000),
    "pico-w": ("Pico W with RP2040", RP2040, 0x1012C000, 0x10200000),
    "pico2": ("Pico2 with RP2350", ARM, 0x10100000, 0x10400000),
    "pico2-w": ("Pico 2 W with RP2350-RISCV", RISCV, 0x10180000, 0x10400000),
}


def block(page, address, family, number=0, count=1):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, 256, number, count, family)
    return header + page.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


def page_of(name, start, end, version="1.25.0"):
    banner = f"MicroPython v{version} on 2025-04-15\0; Raspberry Pi {name}\0"
    return banner.encode() + struct.pack("<II", start, end - start)


def one_page(board="pico"):
    """All that identifies a stock image."""
    name, family, start, end = BOARDS[board]
    return block(page_of(name, start, end), 0x10000000, family)


PICO_PAGE = page_of("Pico with RP2040", 0x100A0000, 0x10200000)


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Mounts a boot drive, and gives the path that an image would be copied to."""
    mounted = [tmp_path / "absent"]
    monkeypatch.setattr(bootsel, "_mount_points", lambda: mounted)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    monkeypatch.chdir(tmp_path)

    def mount(board_id):
        mounted.append(tmp_path / f"drive{len(mounted)}")
        mounted[-1].mkdir()
        (mounted[-1] / "INFO_UF2.TXT").write_text(f"UF2 Bootloader\nBoard-ID: {board_id}\n")
        return mounted[-1] / "micropython.uf2"

    return mount


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server in place of micropython.org; write to the path to choose what it serves."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(micropython, "_URL", f"http://127.0.0.1:{server.server_port}/image")
        monkeypatch.setattr(micropython, "_SHA256", hashlib.sha256(one_page()).hexdigest())
        monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("VITALBAND_UF2", raising=False)
        yield tmp_path / "image"
        server.shutdown()


def test_only_the_pinned_download_is_kept(mirror):
    with pytest.raises(VitalbandError, match="could not be downloaded"):
        micropython.image()
    mirror.write_bytes(one_page()[:-1])
    with pytest.raises(VitalbandError, match="wrong SHA-256"):
        micropython.image()
    assert micropython.local_image() is None
    mirror.write_bytes(one_page())
    assert micropython.image().read_bytes() == one_page()
    mirror.unlink()
    assert micropython.image().read_bytes() == one_page()


UNSUITABLE = {
    "empty": (b"", "not a UF2"),
    "cut in a block": (one_page()[:300], "not a UF2"),
    "cut between blocks": (block(PICO_PAGE, 0x10000000, RP2040, 0, 2), "not all of one"),
    "another program": (block(b"blink", 0x10000000, RP2040), "not MicroPython for"),
    "another family": (block(PICO_PAGE, 0x10000000, ARM), "not MicroPython for"),
    "another maker": (one_page().replace(b"Raspberry Pi", b"Adafruit QT "), "not MicroPython for"),
    "old": (one_page().replace(b"1.25", b"1.24"), "too old"),
    "over the files": (block(PICO_PAGE, 0x100A0000, RP2040), "would erase its records"),
    "files moved": (
        block(page_of("Pico with RP2040", 0x10100000, 0x10200000), 0x10000000, RP2040),
        "unusual place",
    ),
    "the W's": (one_page("pico-w"), "for the Pico W, not the Pico"),
}


@pytest.mark.parametrize("case", UNSUITABLE)
def test_an_unsuitable_image_never_reaches_the_board(tmp_path, plug_in, case):
    image, cause = UNSUITABLE[case]
    (tmp_path / "image").write_bytes(image)
    copied = plug_in("RPI-RP2")
    with pytest.raises(VitalbandError, match=cause):
        flash(micropython=tmp_path / "image", board="pico")
    assert not copied.exists()


@pytest.mark.parametrize(
    ("drives", "board", "cause"),
    [
        (["RPI-RP2"], None, "--board pico or pico-w"),
        (["RP2350"], None, "--board pico2 or pico2-w"),
        (["RPI-RP2"], "pico-w", "download/RPI_PICO_W"),
        (["RP2350"], "pico", "has no RP2350"),
        (["RPI-RP2"], "feather", "not supported"),
        (["RPI-RP2", "RP2350"], "pico", "Several boards"),
    ],
)
def test_nothing_is_copied_to_an_unidentified_board(mirror, plug_in, drives, board, cause):
    mirror.write_bytes(one_page())
    copies = [plug_in(drive) for drive in drives]
    with pytest.raises(VitalbandError, match=cause):
        flash(board=board)
    assert not any(copy.exists() for copy in copies)


def test_flash_asks_which_board_and_takes_it_to_a_running_application(mirror, plug_in, monkeypatch):
    mirror.write_bytes(one_page())
    copied = plug_in("RPI-RP2")
    terminal = io.StringIO("Pico\n")
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", terminal)
    with VirtualDevice() as virtual:
        monkeypatch.setattr(ports, "boards", lambda: [virtual.port] if copied.exists() else [])
        flash()
        with Device(virtual.port) as device:
            assert device.models()["gait"]["id"] == pretrained("gait").id
    assert copied.read_bytes() == one_page()


def test_the_block_that_could_erase_a_pico_2s_last_sector_is_left_out(
    tmp_path, plug_in, monkeypatch
):
    erratum_e10 = block(b"\xef" * 256, 0x10FFFF00, ABSOLUTE, 0, 2)
    (tmp_path / "image").write_bytes(erratum_e10 + one_page("pico2"))
    copied = plug_in("RP2350")
    monkeypatch.setattr(ports, "boards", lambda: ["COM9"] if copied.exists() else [])
    image = uf2.read_image(tmp_path / "image")
    assert bootsel.install_micropython(*bootsel.drives(), image) == "COM9"
    assert copied.read_bytes() == one_page("pico2")


@pytest.mark.parametrize(
    ("board", "architecture"), [("pico", 4), ("pico-w", 4), ("pico2", 7), ("pico2-w", 11)]
)
def test_a_whole_image_has_its_boards_filesystem_and_native_code(tmp_path, board, architecture):
    _, family, start, end = BOARDS[board]
    (tmp_path / "stock").write_bytes(one_page(board))
    flash(uf2=tmp_path / "all", micropython=tmp_path / "stock", study=tmp_path / "none")
    blocks = list(struct.iter_unpack("<8I256s224x", (tmp_path / "all").read_bytes()))
    expected = [*range(0x10000000, 0x10001000, 256), *range(start, end, 256)]
    assert [b[3] for b in blocks] == expected  # every sector that it touches is filled
    assert [b[5:8] for b in blocks] == [(i, len(expected), family) for i in range(len(expected))]
    context = UserContext(buffer=bytearray(b"".join(b[8] for b in blocks[16:])))
    files = LittleFS(context, mount=False, block_size=4096, block_count=(end - start) // 4096)
    files.mount()
    with files.open("vitalband/dsp/filters.mpy", "rb") as file:
        assert file.read()[2] >> 2 == architecture  # as py/persistentcode.h numbers them


@pytest.mark.emulated
def test_the_real_image_is_recognised_and_copied_unchanged():
    image = uf2.read_image(micropython.image())
    assert image.profile.name == "Pico"
    assert image.alone() == micropython.image().read_bytes()


@pytest.fixture
def write_image(tmp_path, monkeypatch):
    """Runs `flash --uf2` with no board connected. Returns the ids of the models in the image."""
    (tmp_path / "stock.uf2").write_bytes(one_page())
    monkeypatch.setattr(ports, "boards", list)
    monkeypatch.setattr(uf2, "firmware_files", lambda target: {})
    monkeypatch.setattr(
        uf2, "model_files", lambda model, *_: {model.kind: f"<{model.id}>".encode()}
    )

    def write(*models):
        image, stock = tmp_path / "band.uf2", tmp_path / "stock.uf2"
        flash(list(models), uf2=image, micropython=stock, study=tmp_path / "study")
        data = image.read_bytes()
        contents = b"".join(data[at + 32 : at + 288] for at in range(0, len(data), 512))
        return {found.decode() for found in re.findall(rb"<([0-9a-f]{12})>", contents)}

    return write


def test_an_image_holds_a_studys_model_only_if_it_is_named(write_image, tmp_path):
    ours = Model("ecg", "best", Card("", "best", {}), constants={"people": ["Ann"]})
    with Study(tmp_path / "study", create=True) as study:
        study.adopt(ours)
    shipped = {model.id for model in map(pretrained, KINDS) if model}
    assert write_image() == shipped
    assert write_image(*(tmp_path / "study/models").iterdir()) == shipped | {ours.id}


def test_no_image_is_written_while_a_band_has_unpulled_records(
    write_image, new_band, tmp_path, monkeypatch
):
    band = new_band()
    band.take("gait", "Ann")
    monkeypatch.setattr(ports, "boards", lambda: ["its-port"])
    monkeypatch.setattr("vitalband_host.workflows.device.Device", lambda port: band)
    with pytest.raises(VitalbandError, match=r"1 unpulled records.*pull --port its-port"):
        write_image()
    assert not (tmp_path / "band.uf2").exists()
    band.pull(tmp_path / "study")
    assert write_image()


def test_a_board_that_cannot_be_checked_does_not_stop_an_image(
    write_image, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(ports, "boards", lambda: [str(tmp_path / "no-port")])
    assert write_image()
    assert "could not be checked" in capsys.readouterr().err


@pytest.mark.emulated
def test_the_whole_image_boots_measures_pulls_and_takes_an_update(tmp_path, monkeypatch):
    monkeypatch.setenv("VITALBAND_TIMEOUT", "300")
    monkeypatch.setattr(ports, "boards", list)
    flash(uf2=tmp_path / "all.uf2")
    person = cohort(1)[0]
    walk = replay_of("gait", simulated("gait", person, 0))
    with (
        closing(EmulatedPico(tmp_path / "all.uf2", None, in_turn({"gait": [walk]}))) as pico,
        closing(Port(pico)) as port,
        Device(port.url) as device,
    ):
        record = device.measure("gait", options={"seconds": 45})
        assert (record["result"]["label"], record["model"]) == ("control", pretrained("gait").id)
        assert device.pull(tmp_path / "study").records == [record]
        monkeypatch.setattr(
            "vitalband_host.flashing.install.firmware_files",
            lambda target: (
                firmware_files(target)
                | target.module(
                    "vitalband/device/ecg_declaration", "def self_test(_): return 'new'"
                )
            ),
        )
        assert device.flash() == ["vitalband/device/ecg_declaration.mpy"]
        assert device.check("ecg") == "new"
    with Study(tmp_path / "study") as study:
        assert study.records()[0].signal.stat().st_size == record["raw"]["bytes"]
