"""A pulse measurement, calibrated if a cuff allows.

The code for the sensor and for the stored pairs is borrowed, which leaves the analysis its heap.
"""

from array import array

from vitalband.device.loader import Compactly, borrow, module
from vitalband.dsp.viper import const
from vitalband.types import Fields, Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement
    from vitalband.schema.ppg import CalibrationPoint

_USUAL_S = const(15)
_SHORTEST_S = const(3)
_LONGEST_S = const(120)  # what a Pico's heap holds beside the largest model


def measure(run: "Measurement") -> Fields:
    seconds = run.seconds(_USUAL_S, _SHORTEST_S, _LONGEST_S)
    reference, pairs = _calibration(run)
    with Compactly():  # each of these steps frees heap before the next one takes more
        from vitalband.inference.ppg import answer, needs, part_in_use

        if run.model and not reference:
            run.model = part_in_use(run.model, bool(pairs), run.person)
        from vitalband.signals.ppg import RATE, TYPECODE, extract
    wanted = needs(run.model)
    for name in wanted:  # now, so that the result does not wait for it
        module("signals.ppg", name)
    try:
        raw = array(TYPECODE, range(1 + seconds * RATE))  # sized with no temporary copy
        current = _capture(run, raw)
        features = extract(raw, wanted)
    except BaseException:
        run.basis, run.earlier = None, []  # a refusal rests on no pair
        raise
    if reference:
        pairs = borrow("device.kinds.ppg.calibration").add_pair(run, reference, features)
    result: Fields = dict(answer(features, run.model, pairs, run.person))
    if result.get("pairs", 0) < 2:  # a version 1 model takes only the newest
        run.earlier = []
    result["led_ma"] = 2 * current / 10
    result["rate"] = raw[0] / 100
    result["overflow"] = run.lost > 0
    return result


def check(run: "Measurement") -> str:
    return str(borrow("device.kinds.ppg.capture").check())


def _calibration(run: "Measurement") -> "tuple[Fields | None, list[CalibrationPoint]]":
    """A pressure to pair this pulse with, or else the pairs to estimate it from."""
    if not run.person and not run.typed:
        return None, []
    calibration = borrow("device.kinds.ppg.calibration")
    reference = calibration.reference(run)
    return reference, [] if reference else calibration.pairs_in_force(run)


def _capture(run: "Measurement", raw: Ints) -> int:
    try:
        return int(borrow("device.kinds.ppg.capture").capture(run, raw))
    finally:
        if run.count:
            run.keep(raw if run.count == len(raw) else memoryview(raw)[: run.count])
