"""Runs each interrupt handler, and each kernel of a whole analysis, with the heap locked."""

# mypy: disable-error-code="attr-defined, assignment, arg-type"

import gc
import sys
import time
from array import array

from micropython import heap_lock, heap_unlock

from vitalband.device import board, loader, models
from vitalband.drivers import ad8232, button, footswitch
from vitalband.dsp.viper import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Passing *arguments on would itself allocate, so each arity gets its own text.
_LOCKED = """
def lock(function, name):
    def locked(%s):
        heap_lock()
        try:
            return function(%s)
        except MemoryError:
            outcomes[name] = False
        finally:
            heap_unlock()
            outcomes[name] = outcomes[name] is not False
        return function(%s)
    return locked
"""

outcomes: "dict[str, bool | None]" = {}  # None until it has been called
_locks: "dict[int, Any]" = {}


def locked(function: "Any", name: str, arity: int) -> "Any":
    if arity not in _locks:
        scope: Fields = {"heap_lock": heap_lock, "heap_unlock": heap_unlock, "outcomes": outcomes}
        exec(_LOCKED % ((", ".join("abcdefghijkl"[:arity]),) * 3), scope)
        _locks[arity] = scope["lock"]
        gc.collect()  # or the compiler's garbage scatters what follows all over the heap
    outcomes.setdefault(name, None)
    return _locks[arity](function, name)


class Source:
    """A Pin, ADC or Timer that only notes the handler that it is given."""

    IN = PULL_UP = IRQ_RISING = IRQ_FALLING = PERIODIC = 0
    handler: "Any" = None

    def __init__(self, *_: object) -> None:
        self._level = 0

    def irq(self, callback: "Any", *_: object, **__: object) -> None:
        Source.handler = callback

    def init(self, callback: "Any", **_: object) -> None:
        Source.handler = callback

    def value(self) -> int:
        self._level ^= 1
        return self._level

    __call__ = read_u16 = value


def _handlers() -> None:
    button.Pin = footswitch.Pin = ad8232.Timer = Source
    source = Source()
    for name, start in (
        ("button", lambda: button.Button(board.BUTTON)),
        ("footswitch", lambda: footswitch.Footswitches((board.LEFT_HEEL,))),
        (
            "ad8232",
            lambda: ad8232.AD8232(source, (source, source), source).start(array("H", range(300))),
        ),
    ):
        start()
        handler = locked(Source.handler, name + " handler", 1)
        for pause_ms in (0, 4, 1, 40) * 10:  # early, on time, bouncing and late
            time.sleep_ms(pause_ms)
            handler(source)


def _analyse(kind: str, samples: int, kernels: "list[tuple[str, str, int]]") -> None:
    signals, inference = loader.module("signals", kind), loader.module("inference", kind)
    for home, name, arity in kernels:
        kernel = getattr(sys.modules.get("vitalband." + home), name, None)
        if type(kernel).__name__ == "function":  # once locked, it is a closure
            _replace(kernel, locked(kernel, home + "." + name, arity))
    gc.collect()
    with open(kind + ".raw", "rb") as file:
        raw = array(signals.TYPECODE, range(samples))
        file.readinto(raw)
    inference.answer(signals.extract(raw), models.load(kind))


def _replace(old: object, new: object) -> None:
    for path in sys.modules:
        if path.startswith("vitalband"):
            module = sys.modules[path]
            for name in module.__dict__:  # .items() would allocate a pair for each
                if getattr(module, name) is old:
                    setattr(module, name, new)


def main(job: Fields) -> "dict[str, bool | None]":
    gc.collect()
    _handlers()
    for kind, samples in job["samples"].items():
        _analyse(kind, samples, job["kernels"])
    return outcomes
