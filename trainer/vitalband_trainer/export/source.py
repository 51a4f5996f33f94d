"""Step 5, for both writers: values as MicroPython source, and the heap that they take."""

import math
from array import array
from dataclasses import dataclass
from types import ModuleType
from typing import Any

Table = tuple[object, ...]  # its first item names its family; docs/models.md has the layouts

_BLOCK_BYTES = 16  # MicroPython allocates heap in blocks of this size
_BYTES_PER_LINE = 24
_MIN_ARRAY_LENGTH = 16  # for fewer items, a tuple is as small as an array
_TYPECODES = {"B": (0, 0xFF), "H": (0, 0xFFFF), "h": (-0x8000, 0x7FFF)}


@dataclass(frozen=True)
class Module:
    """A generated MicroPython module."""

    source: str
    size: int  # estimated bytes of heap, once a Pico has imported it

    def load(self) -> ModuleType:
        """Imports the module on this computer."""
        module = ModuleType("model")
        exec(self.source, vars(module))
        return module


def compact(value: Any) -> Any:
    """A JSON value with its long integer lists as bytes or arrays, and the others as tuples."""
    if isinstance(value, dict):
        return {key: compact(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) >= _MIN_ARRAY_LENGTH and all(type(item) is int for item in value):
        for typecode, (low, high) in _TYPECODES.items():
            if low <= min(value) and max(value) <= high:
                return bytes(value) if typecode == "B" else array(typecode, value)
    return tuple(map(compact, value))


def literal(value: Any, indent: str = "") -> str:
    """The value as source. Text is always quoted, so a person's name can never become code."""
    inner = indent + "    "
    if isinstance(value, array):
        return f'array("{value.typecode}", {literal(value.tobytes(), inner)})'
    if isinstance(value, bytes):
        return _bytes_literal(value, indent)
    if isinstance(value, dict):
        items = (f"{literal(key)}: {literal(item, inner)}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, tuple):
        parts = [literal(item, inner) for item in value]
        if sum(map(len, parts)) < 70:
            return "(" + ", ".join(parts) + ("," if len(parts) == 1 else "") + ")"
        return "(\n" + "".join(f"{inner}{part},\n" for part in parts) + indent + ")"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    return ascii(value)


def _bytes_literal(value: bytes, indent: str) -> str:
    starts = range(0, len(value), _BYTES_PER_LINE)
    rows = [value[start : start + _BYTES_PER_LINE] for start in starts] or [b""]
    lines = ['b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows]
    if indent or len(lines) == 1:  # an indented literal is already inside brackets
        return f"\n{indent}".join(lines)
    return "(\n    " + "\n    ".join(lines) + "\n)"


def heap_bytes(value: Any) -> int:
    """The heap that the value takes on a 32-bit board, from MicroPython's object layout."""
    if isinstance(value, array):  # the module keeps the bytes that the array was copied from
        return 2 * heap_bytes(value.tobytes())
    if isinstance(value, bytes | str):
        length = len(value if isinstance(value, bytes) else ascii(value))
        return _BLOCK_BYTES + _whole_blocks(length + 1)
    if isinstance(value, dict):
        contents = sum(map(heap_bytes, (*value, *value.values())))
        return _BLOCK_BYTES + _whole_blocks(8 * len(value)) + contents
    if isinstance(value, tuple):
        return _whole_blocks(8 + 4 * len(value)) + sum(map(heap_bytes, value))
    if isinstance(value, float):
        return _BLOCK_BYTES
    is_long_integer = value is not None and abs(value) >= 2**30  # a small int takes no heap
    return 2 * _BLOCK_BYTES if is_long_integer else 0


def _whole_blocks(size: int) -> int:
    return math.ceil(size / _BLOCK_BYTES) * _BLOCK_BYTES
