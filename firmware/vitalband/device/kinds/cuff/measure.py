"""A cuff measurement. The control code is loaded for the cycle, and dropped before the analysis."""

from vitalband.device.loader import temporary, until_release
from vitalband.inference.cuff import answer, needs
from vitalband.signals.cuff import extract

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.kinds.cuff.cycle import ValveType
    from vitalband.device.measurement import Measurement
    from vitalband.schema.cuff import CuffResult


def measure(measurement: "Measurement") -> "CuffResult":
    wanted = needs(measurement.model)
    with until_release():  # now, so that the result does not wait for the import
        if "sections" in wanted:
            import vitalband.signals.cuff.sections
        if "traits" in wanted:
            import vitalband.signals.cuff.traits  # noqa: F401
    with temporary():
        from vitalband.device.kinds.cuff.cycle import record
    raw = record(measurement, _valve_type(measurement.settings["cuff_valve"]))
    del record  # the analysis needs its heap
    return answer(extract(raw, wanted), measurement.model)


def _valve_type(name: str) -> "ValveType":
    with temporary():
        if name == "proportional":
            from vitalband.device.kinds.cuff.proportional import ProportionalValve

            return ProportionalValve
        from vitalband.device.kinds.cuff.stepwise import BleedValve, StepwiseValve

        return BleedValve if name == "bleed" else StepwiseValve
