"""A cuff measurement. The control code is loaded for the cycle, and dropped before the analysis."""

from vitalband.device.loader import temporary, until_release
from vitalband.inference.cuff import answer, needs
from vitalband.signals.cuff import extract

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.kinds.cuff.cycle import ValveType
    from vitalband.device.measurement import Measurement
    from vitalband.schema.cuff import CuffResult
    from vitalband.types import Ints


def measure(measurement: "Measurement") -> "CuffResult":
    wanted = needs(measurement.model)
    with until_release():  # now, so that the result does not wait for the import
        if "sections" in wanted:
            import vitalband.signals.cuff.sections
        if "traits" in wanted:
            import vitalband.signals.cuff.traits  # noqa: F401
    return answer(extract(_capture(measurement), wanted), measurement.model)


def _capture(measurement: "Measurement") -> "Ints":
    valve = measurement.settings["cuff_valve"]
    valve_type: "ValveType"
    with temporary():
        from vitalband.device.kinds.cuff.cycle import record

        if valve == "proportional":
            from vitalband.device.kinds.cuff.proportional import ProportionalValve

            valve_type = ProportionalValve
        else:
            from vitalband.device.kinds.cuff.stepwise import BleedValve, StepwiseValve

            valve_type = BleedValve if valve == "bleed" else StepwiseValve
    return record(measurement, valve_type)
