"""Runs the scripts in onboard/ on the emulated Pico, or on a board that is left as it was."""

import json
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from vitalband_host.device.repl import raw_repl
from vitalband_host.device.transport import open_port
from vitalband_host.flashing.build import PICO, Files, Target, firmware_files
from vitalband_host.virtual.emulator.pico import EmulatedPico
from vitalband_host.virtual.runtimes import Replays, in_turn, powered, read_until
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError

Job = Mapping[str, object]  # a script's input, which is sent to it as JSON

MARK_PIN = 2  # a script holds it high during a capture; nothing is wired to it

LAUNCH = """
import gc, json
gc.collect()
bare_heap = gc.mem_alloc()
import script
print(json.dumps(script.main(json.load(open("job")))))
"""
_CYCLES_PER_US = 125
_TIMEOUT_S = 3600  # only a hang takes so long, even on a busy computer
_DESKTOPS = (None, "x86", "x64")
_SCRATCH = "/vitalband-bench"
# The firmware's paths are relative, so in a scratch folder it has its own log and models.
_ENTER = f"import os, sys\nos.mkdir({_SCRATCH!r})\nos.chdir({_SCRATCH!r})\nsys.path.insert(1, '/')"
_CLEAR = f"""
import os
def clear(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            clear(path + '/' + name)
        os.rmdir(path)
    else:
        os.remove(path)
os.chdir('/')
if {_SCRATCH[1:]!r} in os.listdir('/'):
    clear({_SCRATCH!r})
"""


def script_files(target: Target, script: str, job: Job) -> Files:
    source = (Path(__file__).parent / "onboard" / f"{script}.py").read_text(encoding="utf-8")
    return target.module("script", source) | {"job": json.dumps(job).encode()}


class Emulator:
    """A fresh emulated Pico for each script."""

    name = "emulated Pico"
    target = PICO

    def __init__(self) -> None:
        self.loads: list[float] = []  # the core's busy share during each pulse on MARK_PIN
        self.bus_waits: list[float] = []  # the further share spent waiting for the I²C bus

    def run(self, script: str, job: Job, files: Files, replays: Replays | None = None) -> Any:
        installed = firmware_files(PICO) | script_files(PICO, script, job) | files
        del installed["main.py"]
        with powered("pico", installed, in_turn(replays or {}), tuple(replays or ())) as board:
            assert isinstance(board, EmulatedPico)
            self._watch_marks(board)
            board.write(b"\x01" + LAUNCH.encode() + b"\x04")
            received = read_until(board, b"\x04>", _TIMEOUT_S).partition(b">OK")[2]
        output, error, _ = received.split(b"\x04")
        return _outcome(output, error)

    def _watch_marks(self, board: EmulatedPico) -> None:
        self.loads, self.bus_waits = [], []
        pin, core = board.mcu.gpio[MARK_PIN], board.mcu.core
        rises: list[tuple[int, float, float]] = []

        def on_change(*_: object) -> None:
            if pin.output_value:
                # The core does not count cycles while it sleeps.
                rises.append((core.cycles, board.bus_wait_us, board.micros))
            elif rises:
                cycles, waited, micros = rises.pop()
                self.loads.append((core.cycles - cycles) / _CYCLES_PER_US / (board.micros - micros))
                self.bus_waits.append((board.bus_wait_us - waited) / (board.micros - micros))

        pin.add_listener(on_change)


class RealBoard:
    """Runs the firmware that the board holds, in a scratch folder."""

    def __init__(self, port: str) -> None:
        with Device(port) as device:
            self.settings = device.status()["settings"]
        self.name = f"board on {port}"
        self._port = port
        with self._repl() as repl:
            repl.exec("import sys")
            self.target = Target.of(repl.eval("getattr(sys.implementation, '_mpy', None)"))
        if self.target.architecture in _DESKTOPS:
            raise VitalbandError(
                f"{port} is a desktop virtual device, whose clock says nothing of a Pico's speed. "
                "Leave out --port to use the emulated Pico."
            )

    def run(self, script: str, job: Job, files: Files) -> Any:
        with self._repl() as repl:
            repl.exec(_CLEAR)
            try:
                repl.exec(f"{_ENTER}\nos.mkdir('models')")
                for path, data in (script_files(self.target, script, job) | files).items():
                    repl.fs_writefile(path, data, chunk_size=1024)
                return _outcome(*repl.exec_raw(LAUNCH, timeout=None))
            finally:
                with suppress(Exception):  # the cable may be out; the next run clears it then
                    repl.enter_raw_repl()
                    repl.exec(_CLEAR)

    @contextmanager
    def _repl(self) -> Iterator[Any]:
        with closing(open_port(self._port)) as line, raw_repl(line) as repl:
            yield repl


Board = Emulator | RealBoard


def _outcome(output: bytes, error: bytes) -> Any:
    if error:
        raise VitalbandError(
            f"The benchmark failed on the board:\n{error.decode(errors='replace').strip()}\n"
            "Run `vitalband flash`, so that its firmware matches these tools."
        )
    return json.loads(output)
