"""An ECG measurement. The capture's code is dropped before the analysis, which needs the heap."""

from vitalband.device.loader import temporary, until_release
from vitalband.dsp.vector import filled
from vitalband.refusals import Refusal
from vitalband.signals.ecg import RATE, extract

# isort: split
# This comes last so that imports nest less deeply: a Pico's stack holds only about eight.
from vitalband.inference.ecg import answer, needs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement
    from vitalband.schema.ecg import EcgResult
    from vitalband.types import Ints

_MAX_LOST_PERCENT = 5
_MAX_LOST_FOR_PAUSES = 12  # samples; a longer stall can hide a QRS, which would look like a pause


def measure(measurement: "Measurement") -> "EcgResult":
    measurement.gc_loses_samples = True  # the timer that samples cannot wait for a collection
    raw = filled(int(measurement.settings["seconds"]) * RATE)
    wanted = needs(measurement.model)
    if "fiducials" in wanted:
        with until_release():  # now, so that the result does not wait for the import
            import vitalband.signals.ecg.fiducials  # noqa: F401
    complexes = _capture(measurement, raw)
    if 100 * measurement.lost > _MAX_LOST_PERCENT * len(raw):
        raise Refusal(
            "device_too_busy", "the device was too busy to sample the ECG evenly: measure again"
        )
    result = answer(extract(raw, complexes, wanted=wanted), measurement.model)
    if measurement.lost > _MAX_LOST_FOR_PAUSES:
        result["longest_pause_s"] = None
    return result


def _capture(measurement: "Measurement", raw: "Ints") -> "Ints":
    with temporary():
        from vitalband.device.kinds.ecg.capture import record
    return record(measurement, raw)
