"""The installed models. Each is checked before it is imported, as damaged code can hang."""

import sys
from binascii import crc32

from vitalband import Refusal
from vitalband.device import store
from vitalband.dsp.viper import Fields, Model

_FORMAT = 1


def label(kind: str) -> Fields:
    """The id, file, CRC and format that the host wrote beside a model; empty if none."""
    return store.read("models/%s.label" % kind)


def problem(kind: str) -> "str | None":
    """Why this kind's model must not be used."""
    expected = label(kind)
    if not expected:
        return "is damaged" if store.exists("models/%s.label" % kind) else None
    if expected["format"] != _FORMAT:
        return "does not suit this firmware"
    crc = 0
    buffer = memoryview(bytearray(512))
    try:
        with open(expected["file"], "rb") as file:
            while count := file.readinto(buffer):
                crc = crc32(buffer[:count], crc)
    except OSError:
        return "is missing"
    return None if crc == expected["crc"] else "is damaged"


def load(kind: str) -> "Model | None":
    """The model, which stays in memory only as long as the caller holds it."""
    reason = problem(kind)
    if reason is None and not label(kind):
        return None
    if reason is None:
        name = "models." + kind
        try:
            return getattr(__import__(name), kind)
        except (ValueError, ImportError):
            reason = "was compiled for another MicroPython"
        except MemoryError:
            reason = "does not fit in memory"
        finally:
            sys.modules.pop(name, None)
            sys.modules.pop("models", None)
    raise Refusal("the %s model %s and was not used: flash it again" % (kind, reason))


def may_know(kind: str, person: str) -> bool:
    try:
        people = getattr(load(kind), "PEOPLE", ())
    except Refusal:
        return True
    return any(name.lower() == person.lower() for name in people)
