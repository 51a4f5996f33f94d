"""The microseconds that one analysis of a stored capture takes on desktop MicroPython."""

# mypy: disable-error-code="attr-defined"

import gc
import time
from array import array

from vitalband.types import Fields


def main(job: Fields) -> int:
    """The analysis is repeated for the job's "seconds". With None, it runs once."""
    kind = job["kind"]
    signals = __import__("vitalband.signals." + kind, None, None, ["extract"])
    inference = __import__("vitalband.inference." + kind, None, None, ["answer"])
    model = getattr(__import__("models." + kind), kind)
    gc.collect()
    with open("raw", "rb") as file:
        raw = array(signals.TYPECODE, range(job["samples"]))
        file.readinto(raw)
    gc.collect()
    runs, wanted = 0, inference.needs(model)
    start = time.clock()  # processor time, which other programs do not inflate
    while True:
        inference.answer(signals.extract(raw, wanted=wanted), model)
        runs += 1
        elapsed = time.clock() - start
        # The clock is coarse, so a timed job continues at least until it has advanced.
        if job["seconds"] is None or elapsed > job["seconds"]:
            return int(1e6 * elapsed / runs)
