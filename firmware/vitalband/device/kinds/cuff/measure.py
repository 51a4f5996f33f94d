"""A cuff measurement, and the doctor's leak test. The control code is borrowed for each cycle."""

from vitalband.device.loader import borrow, module
from vitalband.device.measurement import Measurement
from vitalband.inference.cuff import answer, needs
from vitalband.refusals import Refusal
from vitalband.signals.cuff import extract
from vitalband.types import Fields

_VALVES = ("bleed", "proportional", "stepwise")


def measure(run: Measurement) -> Fields:
    valve, wanted = _valve(run), needs(run.model)
    for name in wanted:  # now, so that the result does not wait for it
        module("signals.cuff", name)
    raw = borrow("device.kinds.cuff.cycle").record(run, borrow("device.kinds.cuff." + valve).Valve)
    return dict(answer(extract(raw, wanted), run.model))


def check(run: Measurement) -> str:
    return str(borrow("device.kinds.cuff.self_test").check(run, _valve(run)))


def _valve(run: Measurement) -> str:
    name = str(run.options.get("cuff_valve", "proportional")).lower()
    if name not in _VALVES:
        raise Refusal("bad_setting", "cuff_valve must be one of %s" % ", ".join(_VALVES))
    return name
