"""Runs a script beside the firmware on any of the three runtimes: cpython, micropython, pico."""

import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband import KINDS
from vitalband_host.flashing import boards, filesystem, micropython
from vitalband_host.flashing.build import PICO, Files, Target, firmware_files, model_files
from vitalband_host.virtual.desktop.process import DesktopBoard, find_micropython
from vitalband_host.virtual.emulator.pico import EmulatedPico
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.virtual.sensors.circuit import Wearer
    from vitalband_host.virtual.sensors.part import Replay
    from vitalband_trainer.model import Model

Board = DesktopBoard | EmulatedPico
Replays = Mapping[str, Sequence["Replay"]]


def target_of(runtime: str) -> Target:
    if runtime != "micropython":
        return PICO if runtime == "pico" else Target(None)
    if found := find_micropython():
        return found[1]
    raise VitalbandError("There is no desktop MicroPython with viper. Put `micropython` on PATH.")


def in_turn(replays: Replays) -> "Wearer":
    """A wearer who gives each kind's replays in turn, and then takes the sensor off."""
    queues = {kind: iter(queue) for kind, queue in replays.items()}
    return lambda kind: next(queues.get(kind, iter(())), None)


@contextmanager
def powered(
    runtime: str, files: Files, wearer: "Wearer", kinds: tuple[str, ...] = KINDS
) -> Iterator[Board]:
    """A throwaway board that holds `files` and has the sensors of `kinds`."""
    with tempfile.TemporaryDirectory() as folder:
        board: Board
        if runtime == "pico":
            uf2 = micropython.image_for(boards.PICO).path
            board = EmulatedPico(uf2, filesystem.pack(files), wearer, kinds)
        else:
            cpython = runtime == "cpython"
            board = DesktopBoard(Path(folder), files, wearer, cpython=cpython, kinds=kinds)
        with closing(board):
            yield board


def read_until(board: Board, ending: bytes, timeout: float = 900) -> bytes:
    received, deadline = b"", time.monotonic() + timeout
    while ending not in received:
        if time.monotonic() > deadline:
            raise TimeoutError(f"waiting for {ending!r}, the board sent only {received[-500:]!r}")
        received += board.read()
    return received


def run_script(
    runtime: str,
    source: str,
    files: Files | None = None,
    replays: Replays | None = None,
    models: Sequence["Model"] = (),
) -> str:
    """What the script prints. Only the sensors named in `replays` are wired.

    Files that end in .py are compiled, and can be imported.
    """
    target = target_of(runtime)
    installed = firmware_files(target, source) | target.module("script", source)
    del installed["main.py"]
    for path, data in (files or {}).items():
        is_module = path.endswith(".py")
        installed |= target.module(path[:-3], data.decode()) if is_module else {path: data}
    for model in models:
        installed |= model_files(model, target)
    with powered(runtime, installed, in_turn(replays or {}), tuple(replays or ())) as board:
        board.write(b"\x01import script\x04")
        received = read_until(board, b"\x04>").partition(b">OK")[2]
    output, error, _ = received.decode().replace("\r\n", "\n").split("\x04")
    if error:
        raise RuntimeError(f"the script failed on {runtime}:\n{output[-2000:]}{error}")
    return output
