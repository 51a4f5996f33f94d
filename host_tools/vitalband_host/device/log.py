"""Decodes the segments of the device's log into records."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import cast

from vitalband import frame
from vitalband.schema.record import Logged
from vitalband_trainer.common.errors import VitalbandError

_LOG_VERSION = 1
_EPOCH = datetime(2000, 1, 1)  # the device counts seconds from here, in UTC
# A whole frame, or the remains of one that has lost its start byte or its newline.
_PIECE = re.compile(b"%b?[^%b\n]*\n?" % (frame.START, frame.START))


def parse_segment(data: bytes) -> tuple[list[Logged], list[bytes]]:
    """Returns the valid records, and the bytes of the damaged ones."""
    records, damaged = [], []
    for piece in _PIECE.findall(data):
        if not piece:
            continue
        try:
            records.append(cast(Logged, frame.decode(piece)[0]))
        except ValueError:
            damaged.append(piece)
    if any(record.get("v") != _LOG_VERSION for record in records):
        raise VitalbandError(
            "The device's log is newer than these tools. Upgrade Vitalband on this computer."
        )
    return records, damaged


def with_derived_time(record: Logged, boot_times: Mapping[str, int]) -> Logged:
    """Gives a time to a record that was made while the clock was not set.

    The time is the start of its boot, if the device has learnt that since, plus its uptime.
    """
    if record.get("time") or record.get("boot") not in boot_times:
        return record
    time = _EPOCH + timedelta(seconds=boot_times[record["boot"]] + record["uptime"])
    return {**record, "time": f"{time.isoformat()}Z", "time_derived": True}
