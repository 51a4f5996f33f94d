"""Imports code when it is needed and drops it afterwards, because code lives on the heap.

    with temporary():
        from vitalband.device.app.menu import Menu

`Menu` now works as usual, but only that name keeps its module in memory. Inside a function, the
memory is free again when the function returns.

Imports are the deepest use of a Pico's 8 kB stack. Each nested import takes about 660 bytes, and
each call that leads to it about 300. An interrupt handler must still fit, so keep those calls few.
"""

import gc
import sys

_PLENTY_BYTES = 1 << 20  # with this much free, as on a desktop, nothing needs to be dropped
_GARBAGE_BYTES = 16_000  # allocated between two collections during an import

_resident: "list[str]" = []  # the modules that were loaded before the first measurement


class temporary:
    """The modules that are imported inside this block are forgotten at its end."""

    def __enter__(self) -> None:
        self._before = list(sys.modules)
        _collect_every(_GARBAGE_BYTES)

    def __exit__(self, *_: object) -> None:
        _collect_every(-1)
        _keep_only(self._before)


class until_release:
    """The modules that are imported inside this block, or after it, stay until `release`."""

    def __enter__(self) -> None:
        if not _resident:
            _resident.extend(sys.modules)
        _collect_every(_GARBAGE_BYTES)

    def __exit__(self, *_: object) -> None:
        _collect_every(-1)


def release() -> None:
    if _resident:
        _keep_only(_resident)


def cache_builtins() -> None:
    """Put the built-in modules into `sys.modules`, which saves time and stack at later imports.

    Otherwise MicroPython searches the flash each time, in case a file overrides the module.
    """
    for name in "array", "binascii", "json", "machine", "os", "time":
        sys.modules[name] = __import__(name)


def _collect_every(allocated_bytes: int) -> None:
    """Frequent collections pack what is imported into the bottom of the heap. -1 ends them.

    An import makes twice its size in garbage, and the names that it interns are never moved or
    freed. They would fragment the heap until no free block was large enough for a capture.
    """
    if hasattr(gc, "threshold"):
        gc.threshold(allocated_bytes)


def _keep_only(kept: "list[str]") -> None:
    if not hasattr(gc, "mem_free") or gc.mem_free() >= _PLENTY_BYTES:
        return
    for name in list(sys.modules):
        if name not in kept and name.startswith("vitalband."):
            del sys.modules[name]
            package, child = name.rsplit(".", 1)
            if package in kept and hasattr(sys.modules[package], child):
                delattr(sys.modules[package], child)
