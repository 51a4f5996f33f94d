"""A walk on the footswitches. It ends after `seconds`, or sooner on the button or a cancel."""

from vitalband.device.loader import borrow
from vitalband.device.measurement import Measurement
from vitalband.dsp.vector import filled
from vitalband.signals.gait import extract
from vitalband.signals.gait.walk import Walk

# isort: split
# Last, so that imports nest less deeply: a Pico's stack holds only about eight.
from vitalband.inference.gait import answer, needs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.gait import GaitResult

_USUAL_S = 180
_SHORTEST_S = 30
_LONGEST_S = 3600
_WORDS_A_SECOND = 5  # 150 steps a minute
_SPARE_WORDS = 500


def measure(run: Measurement) -> "GaitResult":
    seconds = run.seconds(_USUAL_S, _SHORTEST_S, _LONGEST_S)
    walk = Walk(filled(seconds * _WORDS_A_SECOND + _SPARE_WORDS))
    try:
        failed = borrow("device.kinds.gait.capture").capture(run, walk, seconds)
    finally:
        raw = memoryview(walk.words)[: walk.count]
        run.keep(raw)
    features = extract(raw, needs(run.model))  # type: ignore[arg-type]
    result = answer(features, run.model)
    result["notes"] += ["the %s switch failed: check it" % name for name in failed]
    if result["label"] and any(name.endswith("heel") for name in failed):
        # The toe has timed that foot's strikes, and a toe lands irregularly in any walk.
        result["label"] = result["probability"] = None
        result["label_reason"] = "a label needs the heel switches"
    if walk.full:
        result["notes"].append("the walk's memory filled early: does a switch chatter?")
    return result


def check(run: Measurement) -> str:
    return str(borrow("device.kinds.gait.self_test").check(run))
