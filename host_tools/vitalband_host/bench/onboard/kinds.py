"""Whole measurements through the application, with a probe on their time and memory."""

# mypy: disable-error-code="attr-defined"
# ruff: noqa: E402

import gc
import time
from array import array

import __main__

gc.collect()
_OWN_BYTES = gc.mem_alloc() - __main__.bare_heap  # this code is not the firmware's

from machine import Pin, Timer

from vitalband.device.app.main_loop import App
from vitalband.device.loader import temporary, until_release
from vitalband.device.measurement import Hooks, Measurement
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from vitalband.device.measurement import Measure

_SAMPLE_MS = 10
_SLACK = 2000  # bytes that may be garbage before a collection is worth its time


class Heap:
    """Bounds the heap needed: `live` bytes survived a collection, and `peak` were always enough."""

    def __init__(self) -> None:
        self._timer = Timer(-1)
        self._watching = False
        self.peak = self.live = self.spent_us = self.pause_us = 0

    def watch(self) -> None:
        gc.collect()
        self._watching = True
        self._tick(None)

    def rest(self) -> None:
        self._watching = False
        self._timer.deinit()
        self._sample()

    def _tick(self, _: object) -> None:
        if self._watching:
            start = time.ticks_us()
            self._sample()
            self._timer.init(mode=Timer.ONE_SHOT, period=_SAMPLE_MS, callback=self._tick)
            self.spent_us += time.ticks_diff(time.ticks_us(), start)

    def _sample(self) -> None:
        used = gc.mem_alloc()
        self.peak = max(self.peak, used)
        if used > self.live + _SLACK:
            collecting = time.ticks_us()
            gc.collect()
            self.pause_us = max(self.pause_us, time.ticks_diff(time.ticks_us(), collecting))
            self.live = max(self.live, gc.mem_alloc())

    def clock_us(self) -> int:
        """A clock that leaves out the time spent on sampling the heap."""
        return int(time.ticks_add(time.ticks_us(), -self.spent_us))


class Idler:
    """Measures load on a real board by spinning instead of sleeping, and counting its turns."""

    def __init__(self) -> None:
        self.turns = 0
        self.sleep_ms(100)
        self._turns_per_ms = self.turns / 100
        self.load: float | None = None

    def sleep_ms(self, ms: int) -> None:
        now, left, turns = time.ticks_us, time.ticks_diff, 0
        end = time.ticks_add(now(), 1000 * ms)
        while left(end, now()) > 0:
            turns += 1
        self.turns += turns

    def __call__(self, capturing: int) -> None:
        if capturing:
            self.turns, self._start = 0, time.ticks_ms()
        else:
            elapsed = max(1, time.ticks_diff(time.ticks_ms(), self._start))
            self.load = max(0, 1 - self.turns / self._turns_per_ms / elapsed)


class Probe(Hooks):
    """The capture runs from the first sleep after the cuff's rest until the signal is kept."""

    def __init__(self, mark: "Any") -> None:
        self.mark = mark  # called with 1 and 0 at the capture's ends
        self._sleep_ms = mark.sleep_ms if isinstance(mark, Idler) else time.sleep_ms
        self.reset()

    def reset(self) -> None:
        self.heap = Heap()
        self.began = self.capture_ms = self.ended = self.answered = 0

    def measure(self, measure: "Measure", measurement: Measurement) -> "Mapping[str, object]":
        try:
            return (
                _replay(measurement)
                if "samples" in measurement.options
                else super().measure(measure, measurement)
            )
        finally:
            self.answered = self.heap.clock_us()

    def sleep(self, measurement: Measurement, ms: int) -> None:
        if not self.began and measurement.stage not in ("starting", "resting"):
            self.heap.rest()
            self.began = time.ticks_ms()
            self.mark(1)
        self._sleep_ms(ms)

    def captured(self) -> None:
        if self.began:
            self.mark(0)
            self.capture_ms = time.ticks_diff(time.ticks_ms(), self.began)
        self.heap.watch()
        self.ended = self.heap.clock_us()


def _replay(measurement: Measurement) -> Fields:
    with until_release():
        signals = __import__("vitalband.signals." + measurement.kind, None, None, ["extract"])
        inference = __import__("vitalband.inference." + measurement.kind, None, None, ["answer"])
    with open(measurement.kind + ".raw", "rb") as file:
        raw = array(signals.TYPECODE, range(measurement.options["samples"]))
        file.readinto(raw)
    measurement.keep(raw, signals.TYPECODE)
    features = signals.extract(raw, wanted=inference.needs(measurement.model))
    return dict(inference.answer(features, measurement.model))


def _use(name: str) -> None:
    """This is a function, because a module left on the caller's stack would never be freed."""
    with temporary():
        __import__(name)


def _measure(application: App, probe: Probe, kind: str, options: Fields) -> Fields:
    probe.reset()
    heap = probe.heap
    heap.watch()
    record = application.measure(kind, options)
    logged = heap.clock_us()
    application.step()  # draws the result
    heap.rest()
    # Sampling keeps the heap nearly clean, so add the time of the collection that it saved.
    ended = time.ticks_add(probe.ended, -heap.pause_us)
    figures = {
        "capture_s": probe.capture_ms / 1000,
        "result_ms": time.ticks_diff(probe.answered, ended) // 1000,
        "logged_ms": time.ticks_diff(logged, ended) // 1000,
        "peak_heap": heap.peak - _OWN_BYTES,
        "live_heap": heap.live - _OWN_BYTES,
        "probe_heap": _OWN_BYTES,
        "lost_samples": record["lost"],
        "cpu_load": getattr(probe.mark, "load", None),
        "bus_wait": None,  # only the emulator can measure it
    }
    result = {key: record["result"].get(key) for key in ("ok", "reason", "strides", "pairs")}
    return {"result": result, "model": record["model"], "figures": figures}


def main(job: Fields) -> "list[Fields]":
    """A step with "samples" among its options replays a file instead of capturing."""
    pin = job["mark_pin"]
    probe = Probe(Idler() if pin is None else Pin(pin, Pin.OUT, value=0))
    application = App(probe)
    for name in job["used"]:  # each leaves its interned names behind, as in a day's use
        _use(name)
    return [_measure(application, probe, kind, options) for kind, options in job["steps"]]
