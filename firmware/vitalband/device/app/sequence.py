"""Measurements in a row, such as a home reading's cycles. Borrowed between them."""

import time

from vitalband import records as home
from vitalband.device.app.plan import Plan, options_for
from vitalband.device.measurement import Cancelled, Measurement
from vitalband.device.ui.panel import PAUSING, Panel
from vitalband.types import Fields

_TICK_MS = 100
_REASON_MS = 8000  # a refusal shows for so long, and then what was measured before it


def home_reading(options: Fields) -> Plan:
    return Plan("cuff", dict(options, series=None), *home.home_timing(options_for("cuff", options)))


def wait_for_next_cycle(plan: Plan, face: Panel, pause: Measurement) -> bool:
    """Wait for the next measurement, or else show the outcome.

    A refusal ends the series: its cause may be a fault that makes it unsafe to pump again unasked.
    """
    records = plan.records
    if "series" in plan.options:
        plan.options["series"] = records[0]["uid"]
    good = [record for record in records if record["result"]["ok"]]
    pause.progress(PAUSING, 0)
    try:
        if len(good) == len(records) < plan.count:
            _count_down(plan, face, pause)
            return True
        if 0 < len(good) < len(records) and not face.stopped:
            face.outcome(records[-1])
            if not face.screen.present:
                return False
            face.draw()
            pause.wait(_REASON_MS)
    except Cancelled:
        pass
    face.outcome((plan.kind == "cuff" and home.home_mean(good)) or (good or records)[-1])
    return False


def _count_down(plan: Plan, face: Panel, pause: Measurement) -> None:
    began = time.ticks_ms()
    while (gone := time.ticks_diff(time.ticks_ms(), began) // 1000) < plan.pause_s:
        pause.progress(PAUSING, 100 * gone // plan.pause_s)
        face.screen.countdown(plan.pause_s - gone, len(plan.records) + 1, plan.count)
        face.draw()
        pause.wait(_TICK_MS)
