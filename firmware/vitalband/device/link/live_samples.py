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
_FRAME_BYTES = 2000  # one frame of ECG leaves 1,930 bytes of garbage on the emulated Pico
_RESERVE_BYTES = 20_000  # for the progress frames that have no samples
_UNLIMITED = 1 << 29


class Feed:
    def __init__(self, link: "Link", request_id: object) -> None:
        self._link = link
        self._request_id = request_id
        self._sent = 0
        self._due = time.ticks_ms()
        self._frames_left: "int | None" = None

    def update(self, measurement: "Measurement", budget_ms: int) -> int:
        began = time.ticks_ms()
        if self._frames_left is None:
            self._frames_left = _affordable_frames(measurement)
        due = self._frames_left > 0 and time.ticks_diff(began, self._due) >= 0
        if due and measurement.live and measurement.count > self._sent and self._link.flush():
            start = max(self._sent, measurement.count - _MAX_SAMPLES)  # a slow host misses some
            message = {
                "re": self._request_id,
                "stage": measurement.stage,
                "percent": measurement.percent,
                "at": start,
            }
            samples = memoryview(measurement.live)[start : measurement.count]
            self._link.offer(message, samples)  # type: ignore[arg-type]
            self._sent = measurement.count
            self._due = time.ticks_add(began, _EVERY_MS)
            self._frames_left -= 1
        for _ in range(_MAX_POLLS):
            if self._link.flush() or time.ticks_diff(time.ticks_ms(), began) >= budget_ms - 2:
                break
            time.sleep_ms(1)
        return 0


def _affordable_frames(measurement: "Measurement") -> int:
    """Where a garbage collection would lose samples, the feed ends before it can cause one."""
    if measurement.gc_loses_samples and hasattr(gc, "mem_free"):
        return (gc.mem_free() - _RESERVE_BYTES) // _FRAME_BYTES
    return _UNLIMITED
