"""The frame format of serial messages, log records and stored settings.

    START  CRC-32 of the body, 8 hex digits  body  newline

The body is a JSON object, and optionally a tab and a base64 payload. JSON escapes every
control character, so START and newline always mark a frame's ends, and Ctrl-C stays Ctrl-C.
"""

import json
from binascii import a2b_base64, b2a_base64, crc32

from vitalband.types import Fields

START = b"\x1e"


def encode(message: Fields, payload: bytes = b"") -> bytes:
    return wrap(json.dumps(message, separators=(",", ":")), payload)


def wrap(text: str, payload: bytes = b"") -> bytes:
    """A frame around JSON text that is already encoded.

    The payload is copied only twice, because garbage made during a capture can cost samples.
    """
    head = (text + "\t" if payload else text).encode()
    tail = b2a_base64(payload) if payload else b"\n"  # b2a_base64 adds the newline
    crc = crc32(memoryview(tail)[:-1], crc32(head))
    return b"".join((START, ("%08x" % crc).encode(), head, tail))


def decode(frame: bytes) -> "tuple[Fields, bytes]":
    """The message and payload of one frame. Raises ValueError if it is damaged."""
    crc = crc32(memoryview(frame)[9:-1])
    if frame[:9] != START + ("%08x" % crc).encode() or frame[-1:] != b"\n":
        raise ValueError("damaged frame")
    tab = frame.find(b"\t")  # without a tab this is −1, the index of the newline
    message = json.loads(frame[9:tab])
    if not isinstance(message, dict):
        raise ValueError("damaged frame")
    return message, a2b_base64(frame[tab + 1 : -1]) if tab > 0 else b""
