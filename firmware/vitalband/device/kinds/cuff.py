"""A cuff measurement, and the doctor's leak test."""

from vitalband import Refusal
from vitalband.device import board
from vitalband.device.cuff.capture import Capture
from vitalband.device.cuff.cycle import Cycle
from vitalband.device.cuff.safety import Guard, rest_due
from vitalband.device.run import Run
from vitalband.drivers.mprls import DEFAULT_PART, Mprls
from vitalband.dsp.viper import Fields
from vitalband.inference.cuff import answer
from vitalband.signals.cuff import extract
from vitalband.signals.cuff.units import MMHG

_MOST_LEAK = 30  # mmHg a minute: a sixth of the deflation's own rate


def measure(run: Run) -> Fields:
    run.progress("resting", 0)
    run.wait(rest_due())
    run.progress("zeroing", 0)
    capture = Capture(_sensor(run.options), run.wait)
    try:
        with Guard() as guard:
            Cycle(capture, guard, run.progress).measure()
    finally:
        raw = capture.finish()
        run.lost = capture.lost
        run.keep(raw)
    return answer(extract(raw), run.model)


def check(run: Run) -> str:
    run.wait(rest_due())
    capture = Capture(_sensor(run.options), run.wait)
    with Guard() as guard:
        leak = max(Cycle(capture, guard, run.progress).leak() // MMHG, 0)
    if leak > _MOST_LEAK:
        raise Refusal("the cuff leaks %d mmHg a minute: check its hose, joints and valve" % leak)
    return "sensor, pump and valve work; the cuff leaks %d mmHg a minute" % leak


def _sensor(options: Fields) -> Mprls:
    return Mprls(board.i2c(), str(options.get("cuff_sensor", DEFAULT_PART)).lower())
