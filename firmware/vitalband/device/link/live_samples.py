"""Sends the samples of a capture to a host that asked for them, as payloads of progress frames."""

import gc
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.link.protocol import Link
    from vitalband.device.measurement import Measurement

_EVERY_MS = 400
_MAX_SAMPLES = 150  # in one frame: 0.6 s of ECG
_MAX_POLLS = 8  # of a millisecond each, for the host to take a piece of the frame
_GARBAGE = 2000  # bytes that one frame of ECG leaves on the heap: 1,930 on the emulated Pico
_RESERVE = 20_000  # bytes, for the plain progress frames


class Feed:
    def __init__(self, link: "Link", asker: object) -> None:
        self._link = link
        self._asker = asker
        self._sent = 0
        self._due = time.ticks_ms()
        self._frames: "int | None" = None  # that may still be sent

    def update(self, run: "Measurement", slack_ms: int) -> int:
        began = time.ticks_ms()
        if self._frames is None:
            # Only the ECG's timer cannot wait for a garbage collection, so its feed ends first.
            limited = run.kind == "ecg" and hasattr(gc, "mem_free")
            self._frames = (gc.mem_free() - _RESERVE) // _GARBAGE if limited else 1 << 29
        due = self._frames > 0 and time.ticks_diff(began, self._due) >= 0
        if due and run.live and run.count > self._sent and self._link.flush():
            start = max(self._sent, run.count - _MAX_SAMPLES)  # a slow host misses some
            message = {"re": self._asker, "stage": run.stage, "percent": run.percent, "at": start}
            samples = memoryview(run.live)[start : run.count]
            self._link.offer(message, samples)  # type: ignore[arg-type]
            self._sent = run.count
            self._due = time.ticks_add(began, _EVERY_MS)
            self._frames -= 1
        for _ in range(_MAX_POLLS):
            if self._link.flush() or time.ticks_diff(time.ticks_ms(), began) >= slack_ms - 2:
                break
            time.sleep_ms(1)
        return 0
