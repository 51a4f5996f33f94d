"""Imports code when it is needed and drops it afterwards, since code lives on the heap.

Imports are the deepest use of a Pico's 8 kB stack: about 660 bytes for each that is nested, and 300
for each call above them. An interrupt handler must still fit on top, so keep those calls few.
"""

import gc
import sys

from vitalband.types import Model

_ROOMY = 1 << 20  # bytes free, with which everything can stay
_GARBAGE = 16_000  # bytes between collections while importing

_core: "list[str]" = []


class Compactly:
    """Collects often, so that what is imported within packs into the bottom of the heap.

    An import makes twice its size in garbage, and the names that it interns never move or go.
    Without this they fragment the heap, until no free block is large enough for a capture.
    """

    def __enter__(self) -> None:
        if hasattr(gc, "threshold"):
            gc.threshold(_GARBAGE)

    def __exit__(self, *_: object) -> None:
        if hasattr(gc, "threshold"):
            gc.threshold(-1)


def cache_builtins() -> None:
    """MicroPython searches the flash at every import of one of these, in case a file overrides it.
    That costs time and stack, and an entry in `sys.modules` ends the search."""
    for name in "array", "binascii", "json", "machine", "os", "time":
        sys.modules[name] = __import__(name)


def module(package: str, kind: str) -> Model:
    """A kind's module. It stays, with all that is imported after it, until `release`."""
    if not _core:
        _core.extend(sys.modules)
    name = "vitalband.%s.%s" % (package, kind)
    with Compactly():
        __import__(name)
    return sys.modules[name]


def release() -> None:
    if _core:
        _keep_only(_core)


def borrow(name: str) -> Model:
    """A module that stays, with whatever it imports, only while the caller holds it."""
    before, name = list(sys.modules), "vitalband." + name
    try:
        with Compactly():
            __import__(name)
        return sys.modules[name]
    finally:
        _keep_only(before)


def _keep_only(kept: "list[str]") -> None:
    if not hasattr(gc, "mem_free") or gc.mem_free() >= _ROOMY:
        return
    for name in list(sys.modules):
        if name not in kept and name.startswith("vitalband."):
            del sys.modules[name]
            package, child = name.rsplit(".", 1)
            if package in kept and hasattr(sys.modules[package], child):
                delattr(sys.modules[package], child)
