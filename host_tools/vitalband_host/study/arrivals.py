"""Records on their way into a study: checked, or made for a reading that came from no device."""

from __future__ import annotations

import re
import zlib
from array import array
from datetime import UTC, datetime
from typing import Any

from vitalband import KINDS
from vitalband_trainer.common.errors import VitalbandError

IMPORTED = "import"  # the device of a record that came from none


def check(record: dict[str, Any], raw: bytes | None) -> None:
    if record.get("v") != 1 or record.get("kind") not in KINDS:
        raise VitalbandError("The device's record is of a newer format. Upgrade Vitalband.")
    try:
        sound = re.fullmatch("[0-9a-f]{16}", record["uid"]) and "ok" in record["result"]
        datetime.fromisoformat(record.get("time") or "2000-01-01")
    except (KeyError, TypeError, ValueError):
        sound = False
    if not sound or (raw and len(raw) != (record.get("raw") or {}).get("bytes")):
        raise VitalbandError("The device's record is incomplete and was not stored. Pull again.")


def as_logged(
    person: str | None, time: datetime | None, raw: array[int] | None, **fields: object
) -> dict[str, Any]:
    """The record that a device would have logged."""
    utc = time.astimezone(UTC) if time and time.tzinfo else time
    signal = raw and {
        "type": raw.typecode,
        "bytes": raw.itemsize * len(raw),
        "crc": zlib.crc32(raw),
    }
    return {
        "v": 1,
        "time": utc.strftime("%Y-%m-%dT%H:%M:%SZ") if utc else None,
        "person": person,
        "named": bool(person),
        "known": "named" if person else None,
        "lost": 0,
        "warnings": [],
        "raw": signal or None,
        **fields,
    }
