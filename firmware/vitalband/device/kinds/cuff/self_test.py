"""The cuff's self-test: it holds 100 mmHg with the valve shut, and measures the leak."""

from vitalband.device.kinds.cuff.capture import Capture
from vitalband.device.kinds.cuff.cycle import GRIP, Cycle
from vitalband.device.kinds.cuff.safety import Guard
from vitalband.device.measurement import Measurement
from vitalband.dsp.vector import total
from vitalband.refusals import Refusal
from vitalband.signals.cuff.units import MMHG, RATE

_PRESSURE = 100 * MMHG
_TEST_S = 5
_MAX_TESTS = 8
_HOLD_MS = 1000 * _TEST_S * (_MAX_TESTS + 3)  # the longest hold, and time to vent

# Leaks, in mmHg a minute.
_MAX_LEAK = 30  # a sixth of the deflation's own rate
_MIN_BLEED = 60
_MAX_BLEED = 300


def check(measurement: Measurement) -> str:
    valve = measurement.settings["cuff_valve"]
    capture = Capture(measurement)
    with Guard(_HOLD_MS) as guard:
        cycle = Cycle(capture, guard, measurement.progress)
        cycle.inflate(_PRESSURE)
        leak = max(_settled_leak(capture) // MMHG, 0)
        cycle.vent()
    found = "the cuff leaks %d mmHg a minute" % leak
    if valve == "proportional" and leak > _MAX_LEAK:
        raise Refusal("cuff_leak_found", found + ": check its hose, joints and valve")
    if leak > _MAX_BLEED:
        raise Refusal(
            "cuff_leak_found", found + ": narrow its bleed, or check its hose, joints and valve"
        )
    if valve == "bleed" and leak < _MIN_BLEED:
        raise Refusal(
            "cuff_too_slow",
            "the bleed lets too little air out: clear it, or set cuff_valve=stepwise",
        )
    return "sensor, pump and valve work; " + found


def _settled_leak(capture: Capture) -> int:
    """The pressure lost in a minute at 100 mmHg, once the cuff has stopped settling."""
    capture.step(2 * _TEST_S)
    leak = _PRESSURE * 60
    for _ in range(_MAX_TESTS):
        before, earlier = _level(capture), leak
        capture.step(2 * _TEST_S)
        after = _level(capture)
        lost = (before - after) * 60 // _TEST_S
        leak = lost * 200 // max((before + after) // MMHG, 1)  # a leak grows with the pressure
        if earlier - leak < MMHG + leak // 20 or after < GRIP:
            break
    return leak


def _level(capture: Capture) -> int:
    """The mean of the last three seconds."""
    count = len(capture.raw)
    return int(total(capture.raw, count - 3 * RATE, count) // (3 * RATE))
