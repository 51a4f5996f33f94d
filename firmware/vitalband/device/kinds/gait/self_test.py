"""The footswitches' self-test."""

from vitalband.device.kinds.gait.capture import PINS, POLL_MS, SWITCHES
from vitalband.device.measurement import Measurement
from vitalband.drivers.footswitch import Footswitches
from vitalband.refusals import Refusal

_CHECK_MS = 3000  # time for a step with each foot


def check(measurement: Measurement) -> str:
    """Lists the closed switches. An open switch looks the same as a missing one."""
    switches = Footswitches(PINS)
    closed = [False] * 4

    def take(ms: int, switch: int, now_closed: bool) -> None:
        closed[switch] |= now_closed

    try:
        for _ in range(_CHECK_MS // POLL_MS):
            measurement.wait(POLL_MS)
            switches.drain(take)
    finally:
        switches.close()
    if not any(closed):
        raise Refusal(
            "gait_no_steps",
            "no footswitch is closed: stand on them and try again, or check their leads",
        )
    return "closed: " + ", ".join(name for name, found in zip(SWITCHES, closed) if found)
