"""Imports a kind's code when it is needed. A small heap holds one kind at a time."""

import gc
import sys

from vitalband.dsp.viper import Model

_ROOMY = 1 << 20  # bytes free, with which every kind can stay

_core: "list[str]" = []
_loaded = ""


def module(package: str, kind: str) -> Model:
    global _loaded
    if not _core:
        _core.extend(sys.modules)
    if kind != _loaded and hasattr(gc, "mem_free") and gc.mem_free() < _ROOMY:
        _unload()
    _loaded = kind
    name = "vitalband.%s.%s" % (package, kind)
    __import__(name)
    return sys.modules[name]


def _unload() -> None:
    for name in list(sys.modules):
        if name not in _core and name.startswith("vitalband."):
            del sys.modules[name]
            package, child = name.rsplit(".", 1)
            if package in _core and hasattr(sys.modules[package], child):
                delattr(sys.modules[package], child)
    gc.collect()
