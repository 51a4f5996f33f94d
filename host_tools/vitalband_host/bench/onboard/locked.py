"""Runs each interrupt handler, and repeats recorded calls of the kernels, with the heap locked."""

# mypy: disable-error-code="attr-defined, arg-type"

import gc
import sys
import time
from array import array

from micropython import heap_lock, heap_unlock

from vitalband.device.boards import pico
from vitalband.device.loader import release, until_release
from vitalband.drivers.ad8232 import AD8232
from vitalband.drivers.button import Button
from vitalband.drivers.footswitch import Footswitches
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Passing *arguments would itself allocate, so each call is written out.
_CALL = """
def call(function, a):
    heap_lock()
    try:
        function(%s)
    finally:
        heap_unlock()
"""


def allocates_nothing(function: "Any", arguments: "list[Any]") -> bool:
    scope: Fields = {"heap_lock": heap_lock, "heap_unlock": heap_unlock}
    exec(_CALL % ", ".join(f"a[{i}]" for i in range(len(arguments))), scope)
    try:
        scope["call"](function, arguments)
    except MemoryError:
        return False
    return True


class Source:
    """A Pin or an ADC whose level changes at every read."""

    def __init__(self) -> None:
        self._level = 0

    def value(self, _: int = 0) -> int:
        self._level ^= 1
        return self._level

    __call__ = read_u16 = value


def _handlers(names: Fields) -> "dict[str, bool]":
    source = Source()
    switches, ecg = Footswitches((pico.LEFT_HEEL,)), AD8232(source, (source, source), source)
    switches.close()
    ecg.start(array("H", range(300)))
    ecg.sleep()
    outcomes = {}
    for name, handler in (
        ("button handler", getattr(Button(pico.BUTTON), names["button"])),
        ("footswitch handler", getattr(switches, names["footswitch"])(0, source)),
        ("ad8232 handler", getattr(ecg, names["ad8232"])),
    ):
        passed = []
        for pause_ms in (0, 4, 1, 40) * 10:  # early, on time, bouncing and late
            time.sleep_ms(pause_ms)
            passed.append(allocates_nothing(handler, [source]))
        outcomes[name] = all(passed)
    return outcomes


def _argument(value: "Any") -> "Any":
    """A string names the file that holds a buffer."""
    if not isinstance(value, str):
        return value
    with open(value, "rb") as file:
        return bytearray(file.read())


def main(job: Fields) -> "dict[str, bool]":
    outcomes = _handlers(job["handlers"])
    for kind, calls in job["calls"].items():
        release()
        with until_release():
            __import__("vitalband.signals." + kind)
        for home, name, flashed, arguments in calls:
            gc.collect()
            __import__("vitalband." + home)
            kernel, key = getattr(sys.modules["vitalband." + home], flashed), home + "." + name
            passed = allocates_nothing(kernel, [_argument(value) for value in arguments])
            outcomes[key] = passed and outcomes.get(key, True)
    return outcomes
