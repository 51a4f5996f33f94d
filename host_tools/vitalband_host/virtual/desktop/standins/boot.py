"""Turns this process into a board: boot.py VIRTUAL_PACKAGE, with JSON in VITALBAND_BOARD."""

import builtins
import json
import os
import sys

sys.path[0] = sys.argv[1]

from desktop.standins import machine  # noqa: E402
from desktop.standins.console import Console  # noqa: E402
from desktop.standins.driven import DrivenWorld  # noqa: E402
from desktop.standins.flash import Flash  # noqa: E402
from desktop.standins.parent import Parent  # noqa: E402
from desktop.standins.repl import Repl  # noqa: E402
from sensors.circuit import Circuit  # noqa: E402


def serial_print(*values: object, sep: str = " ", end: str = "\n") -> None:
    console.write((sep.join(str(value) for value in values) + end).replace("\n", "\r\n").encode())


config = json.loads(os.getenv("VITALBAND_BOARD") or "")
parent = Parent(config["port"])
circuit = Circuit(parent.wearer, tuple(config["kinds"]))
world = DrivenWorld(circuit, config["serial"].encode(), parent, config["start"])
console = Console(world, world.receive, parent.write_serial)
world.cable = console.cable
if sys.implementation.name == "micropython":
    import vfs

    filesystem = vfs.VfsLfs2(Flash(config["flash"], config["journal"]), progsize=256)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")
else:
    for name in "hashlib", "traceback", "gc", "struct", "array", "binascii":
        __import__(name)  # while `sys` and `select` are still themselves
    os.chdir(config["flash"])
sys.path[0] = ""
machine.install(world)
sys.modules["sys"] = sys.modules["select"] = console
builtins.print = serial_print  # type: ignore[assignment]
Repl(world, console).serve()
