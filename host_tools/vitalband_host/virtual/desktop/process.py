"""Starts a desktop Python process that acts as a board, and controls it."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vitalband import KINDS
from vitalband_host.flashing import filesystem
from vitalband_host.flashing.build import Files, Target
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically

if TYPE_CHECKING:
    from vitalband_host.virtual.sensors.circuit import Wearer

_HERE = Path(__file__).parent
_PROBE = "import sys, vfs; vfs.VfsLfs2; print(sys.implementation._mpy)"


@cache
def find_micropython() -> tuple[list[str], Target] | None:
    """The command of a desktop MicroPython that has viper and littlefs."""
    commands = []
    if find_spec("micropython_unix"):
        commands.append([sys.executable, "-m", "micropython_unix"])
    if path := shutil.which("micropython"):
        commands.append([path])
    for command in commands:
        with suppress(OSError, ValueError, VitalbandError):
            probe = subprocess.run([*command, "-c", _PROBE], capture_output=True, check=False)
            return command, Target.of(int(probe.stdout))
    return None


class DesktopBoard:
    """A board in a child process. Its flash is kept in `folder`, and starts out holding `files`.

    `kinds` names the parts that are wired (see `Circuit`). `start` is the Unix time that its DS3231
    has kept. Every write to its flash is also logged in the file `journal`, if one is given.
    """

    def __init__(
        self,
        folder: Path,
        files: Files,
        wearer: "Wearer",
        *,
        cpython: bool = False,
        kinds: tuple[str, ...] = KINDS,
        journal: Path | None = None,
        start: int | None = None,
    ) -> None:
        found = None if cpython else find_micropython()
        self.runtime = "desktop MicroPython" if found else "CPython"
        command = [*found[0], "-X", "heapsize=32M"] if found else [sys.executable, "-B", "-S", "-E"]
        flash = _littlefs(folder, files) if found else _plain_folder(folder, files)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(30)
            config = {
                "port": listener.getsockname()[1],
                "flash": str(flash.resolve()),
                "journal": str(journal) if journal else None,
                "kinds": kinds,
                "start": start,
                "serial": f"{zlib.crc32(bytes(folder.resolve())):08x}",
            }
            self._process = subprocess.Popen(
                [*command, str(_HERE / "standins/boot.py"), str(_HERE.parent)],
                # MicroPython aborts on an argument of over 255 bytes.
                env=os.environ | {"VITALBAND_BOARD": json.dumps(config, ensure_ascii=False)},
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # a terminal's Ctrl-C is for the host
            )
            self._serial, replays, self._commands = (listener.accept()[0] for _ in range(3))
        for connection in self._serial, self._commands:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answers = self._commands.makefile()
        self._asking = threading.Lock()
        self._connected = True
        self._serial.settimeout(0.1)
        threading.Thread(target=_serve_replays, args=(replays, wearer), daemon=True).start()

    def write(self, data: bytes) -> None:
        while data and self._connected:
            with suppress(TimeoutError):
                data = data[self._serial.send(data) :]

    def read(self) -> bytes:
        """What the board prints within a tenth of a second."""
        try:
            data = self._serial.recv(1 << 16)
        except TimeoutError:
            return b""
        if not data:
            raise OSError("the virtual device has stopped")
        return data

    def run(
        self, us: int, presses: Sequence[tuple[int, int]] = (), usb: bool | None = None
    ) -> None:
        """Run for `us` microseconds, and then pause until the next `run` or until a host writes.

        Each press is its delay and its length, in microseconds. If `usb` is given, the cable is
        first plugged in or pulled out.
        """
        if usb is not None:
            self._connected = usb
        self._ask("run", us, presses, usb)

    def pixels(self, part: str) -> bytes | None:
        pixels = self._ask("pixels", part)
        return None if pixels is None else bytes(pixels)

    def states(self) -> dict[str, float]:
        """Microseconds so far in each power state, and the count of `wakings`."""
        return dict(self._ask("states"))

    @property
    def calendar_us(self) -> int:
        return int(self._ask("calendar"))

    @property
    def paused(self) -> bool:
        return bool(self._ask("paused"))

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for connection in self._serial, self._answers, self._commands:
            connection.close()

    def _ask(self, *command: object) -> Any:
        with self._asking, suppress(OSError):
            self._commands.sendall(json.dumps(command).encode() + b"\n")
            if answer := self._answers.readline():
                return json.loads(answer)
        raise VitalbandError("The virtual device has stopped. Start another.")


def _serve_replays(connection: socket.socket, wearer: "Wearer") -> None:
    """Answers each kind that the board names with the next replay for that sensor."""
    with suppress(OSError), connection, connection.makefile() as requests:
        for kind in requests:
            connection.sendall(json.dumps(wearer(kind.strip())).encode() + b"\n")


def _littlefs(folder: Path, files: Files) -> Path:
    image = folder / "flash.bin"
    if not image.exists():
        write_atomically(image, filesystem.pack(files), durable=False)
    return image


def _plain_folder(folder: Path, files: Files) -> Path:
    root = folder / "flash"
    if not root.exists():
        root.mkdir(mode=0o700)
        for path, data in files.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(data)
    return root
