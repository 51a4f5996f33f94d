"""`vitalband virtual` at a terminal: what it draws, what its keys do, and what it leaves behind."""

import os
import re
import select
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from vitalband_host.device.ports import announcement, find_port
from vitalband_host.virtual.pixels import shows
from vitalband_host.virtual.terminal import _keys, as_text
from vitalband_host.workflows.device import Device

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pty")
SCREEN_ON, SCREEN_OFF, CURSOR_ON = "\x1b[?1049h", "\x1b[?1049l", "\x1b[?25h"


def test_a_pixel_lands_on_its_dot():
    pixels = bytearray(1024)
    pixels[0], pixels[128 + 3], pixels[1023] = 0b1, 0b1001, 0b1100_0000
    small, large = as_text(pixels).split("\n"), as_text(pixels, large=True).split("\n")
    assert (small[0][0], small[2][1], small[15][63]) == ("⠁", "⢈", "⢠")
    assert (large[0][0], large[4][3], large[5][3], large[31][127]) == tuple("▀▀▄█")
    assert as_text(None).split("\n") == [" " * 64] * 16


def test_windows_keys_leave_out_the_arrows(monkeypatch):
    typed = list("\xe0Hh")  # the up arrow ends in the letter of a hold
    console = SimpleNamespace(kbhit=lambda: bool(typed), getwch=lambda: typed.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        with _keys() as read:
            keys = [read(0) for _ in range(3)]
    assert keys == ["", "h", ""]


class Session:
    def __init__(self, *options):
        import termios

        self.near, self.far = os.openpty()
        self.modes = lambda: termios.tcgetattr(self.far)
        self.original = self.modes()
        self.printed = b""
        self.process = subprocess.Popen(
            [sys.executable, "-m", "vitalband_host", "virtual", *map(str, options)],
            stdin=self.far,
            stdout=self.far,
            stderr=self.far,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "132", "LINES": "40", "PYTHONUTF8": "1"},
            process_group=0,
        )

    @property
    def text(self):
        return self.printed.decode(errors="ignore")

    def type(self, keys):
        os.write(self.near, keys.encode())

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, self.text[-3000:]
            while select.select([self.near], [], [], 0.02)[0]:
                self.printed += os.read(self.near, 1 << 16)

    def shows(self, words):
        """Reads the last frame back from its half blocks."""
        plain = re.sub(r"\x1b\[[\d;?]*\w", "", self.text[-20000:])
        rows = re.findall("│([ ▀▄█]{128})│", plain.rpartition("╰")[0])[-32:]
        lit = [[cell in half for cell in row] for row in rows for half in ("▀█", "▄█")]
        if len(lit) < 64:
            return False
        pages = np.packbits(np.reshape(lit, (8, 8, 128)), axis=1, bitorder="little")
        return shows(pages.tobytes(), words)

    def restored(self):
        after = self.text.rpartition(SCREEN_ON)[2]
        return self.modes() == self.original and SCREEN_OFF in after and CURSOR_ON in after


@pytest.fixture
def session(flashed, tmp_path, monkeypatch):
    monkeypatch.setenv("VITALBAND_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("vitalband_host.device.ports.boards", list)  # never a developer's own board
    session = Session("--folder", shutil.copytree(flashed, tmp_path / "device"))
    try:
        session.until(lambda: "Plugged in" in session.text)
        yield session
    finally:
        session.process.kill()
        session.process.wait()
        os.close(session.near)
        os.close(session.far)


@posix
def test_keys_work_the_button_and_the_cable_in_real_time(session, tmp_path):
    session.type("u\x1b[1~")  # the Home key, whose digit must not count as a press
    session.until(lambda: "Unplugged" in session.text and not announcement().exists())
    session.type("h")
    session.until(lambda: session.shows("Blood"))
    session.type("3")
    session.until(lambda: session.shows("ECG"))
    session.type("hh")  # as a guest
    frames = session.text.count("╰")
    session.until(lambda: session.text.count("╰") > frames + 8)  # the trace moves
    session.type(" fu")  # the press stops the measurement, which is still running
    session.until(announcement().exists)
    with Device(find_port()) as device:
        (record,) = device.pull(tmp_path / "study").records
    assert (record["kind"], record["result"]["code"]) == ("ecg", "measurement_stopped")
    session.type("q")
    session.until(session.restored)
    assert session.process.wait() == 0 and not announcement().exists()


@posix
def test_the_terminal_is_restored_while_suspended_and_after_a_signal(session):
    assert session.modes() != session.original
    session.process.send_signal(signal.SIGTSTP)
    session.until(session.restored)
    os.waitpid(session.process.pid, os.WUNTRACED)
    session.process.send_signal(signal.SIGCONT)
    session.until(lambda: session.text.count(SCREEN_ON) == 2)
    session.process.terminate()
    session.until(session.restored)
    assert session.process.wait() == 0 and "Traceback" not in session.text
