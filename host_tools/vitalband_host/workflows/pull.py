"""Pulling the log. The device frees a record only after the study has committed it."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from vitalband import frame
from vitalband_host.device.transport import Connection, DeviceError, Message
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_host.study.folder import Study

_LOG_VERSION = 1
_EPOCH = datetime(2000, 1, 1)  # of the device's seconds, in UTC
_PIECE = re.compile(b"%b?[^%b\n]*\n?" % (frame.START, frame.START))


@dataclass
class Pulled:
    records: list[Message] = field(default_factory=list)  # those that the study lacked
    problems: list[str] = field(default_factory=list)


def parse_segment(data: bytes) -> tuple[list[Message], list[bytes]]:
    """The sound records, and the bytes of the damaged ones."""
    records, damaged = [], []
    for piece in filter(None, _PIECE.findall(data)):
        try:
            records.append(frame.decode(piece)[0])
        except ValueError:
            damaged.append(piece)
    if any(record.get("v") != _LOG_VERSION for record in records):
        raise VitalbandError("The device's log is newer than these tools. Upgrade them.")
    return records, damaged


def pull(
    connection: Connection,
    device: str,
    study: "Study",
    keep: bool,
    progress: Callable[[str, int], None] | None,
) -> Pulled:
    pulled = Pulled()

    def is_held_out(what: str, data: bytes) -> None:
        study.add_damaged(device, data)
        pulled.problems.append(f"{what} is damaged and was skipped; the study keeps its bytes.")

    def signal_of(record: Message) -> bytes | None:
        if not record["raw"]:
            return None
        raw = _read(connection, record["seq"], raw=True)
        if raw is None:
            pulled.problems.append(f"The signal of record {record['seq']} is no longer there.")
        elif zlib.crc32(raw) != record["raw"]["crc"]:
            is_held_out(f"The signal of record {record['seq']}", raw)
            return None
        return raw

    listing = connection.ask({"do": "log"})[0]
    segments, boots = listing["segments"], dict(listing.get("boots", ()))
    unbroken = True  # an acknowledgement covers every earlier record too
    for first, last in segments:
        data = _read(connection, first, raw=False)
        if data is None:
            pulled.problems.append(f"Records {first} to {last} cannot be read; they stay there.")
            unbroken = False
            continue
        records, damaged = parse_segment(data)
        for piece in damaged:
            is_held_out(f"A record between {first} and {last}", piece)
        for record in (_with_time(record, boots) for record in records):
            if progress:
                done = (record["seq"] - segments[0][0]) / (segments[-1][1] + 1 - segments[0][0])
                progress("pulling", int(100 * done))
            if not study.has(record["uid"]) and study.add(device, record, signal_of(record)):
                pulled.records.append(record)
        if unbroken:
            connection.ask({"do": "acknowledge", "through": last, "free": not keep})
    return pulled


def _with_time(record: Message, boots: dict[str, int]) -> Message:
    """A record made with the clock unset has a time once it is known when its boot began."""
    if record.get("time") or record.get("boot") not in boots:
        return record
    time = _EPOCH + timedelta(seconds=boots[record["boot"]] + record["uptime"])
    return record | {"time": f"{time.isoformat()}Z", "time_derived": True}


def _read(connection: Connection, number: int, raw: bool) -> bytes | None:
    """A whole segment or signal, or None if the device cannot read it."""
    data = b""
    request = {"do": "read", "number": number, "raw": raw}
    try:
        while piece := connection.ask({**request, "offset": len(data)})[1]:
            data += piece
    except DeviceError:
        return None
    return data
