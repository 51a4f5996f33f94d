"""An ECG measurement, and the doctor's test of its sensor."""

from vitalband.device.loader import borrow, module
from vitalband.device.measurement import Measurement
from vitalband.dsp.vector import filled
from vitalband.refusals import Refusal
from vitalband.signals.ecg import RATE, SHORTEST_S, extract
from vitalband.types import Fields

# isort: split
# Last, so that imports nest less deeply: a Pico's stack holds only about eight.
from vitalband.inference.ecg import answer, needs

_USUAL_S = 20
_LONGEST_S = 120  # 60 kB, which a Pico's heap may not hold beside a large model
_MAX_LOST_PERCENT = 5
_LOST_BEAT = 12  # samples: a longer stall can hide a QRS, and would then look like a pause


def measure(run: Measurement) -> Fields:
    raw = filled(run.seconds(_USUAL_S, SHORTEST_S, _LONGEST_S) * RATE)
    wanted = needs(run.model)
    for name in wanted:  # now, so that the result does not wait for it
        module("signals.ecg", name)
    complexes = borrow("device.kinds.ecg.capture").record(run, raw)
    if 100 * run.lost > _MAX_LOST_PERCENT * len(raw):
        raise Refusal(
            "device_too_busy", "the device was too busy to sample the ECG evenly: measure again"
        )
    result = answer(extract(raw, complexes, wanted=wanted), run.model)
    if run.lost > _LOST_BEAT:
        result["longest_pause_s"] = None
    return dict(result)


def check(run: Measurement) -> str:
    return str(borrow("device.kinds.ecg.capture").check(run))
