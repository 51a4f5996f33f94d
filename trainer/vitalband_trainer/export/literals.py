"""Values as MicroPython source, and the heap that they take on a 32-bit board."""

import math
from array import array
from typing import Any

_BLOCK = 16  # the allocator's unit
_LINE = 24  # bytes of a table on one line of source
_SHORTEST_TABLE = 16  # below this a tuple is as small as an array
_TYPECODES = {"B": (0, 0xFF), "H": (0, 0xFFFF), "h": (-0x8000, 0x7FFF)}


def compact(value: Any) -> Any:
    """A JSON value with its long integer lists as bytes or arrays, and the others as tuples."""
    if isinstance(value, dict):
        return {key: compact(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) >= _SHORTEST_TABLE and all(type(item) is int for item in value):
        for typecode, (low, high) in _TYPECODES.items():
            if low <= min(value) and max(value) <= high:
                return bytes(value) if typecode == "B" else array(typecode, value)
    return tuple(map(compact, value))


def literal(value: Any, indent: str = "") -> str:
    """Text is always quoted, so a person's name can never become code."""
    inner = indent + "    "
    if isinstance(value, array):
        return f'array("{value.typecode}", {literal(value.tobytes(), inner)})'
    if isinstance(value, bytes):
        rows = [value[i : i + _LINE] for i in range(0, len(value), _LINE)] or [b""]
        lines = ['b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows]
        joined = f"\n{indent or '    '}".join(lines)
        return joined if indent or len(lines) == 1 else f"(\n    {joined}\n)"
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


def heap_bytes(value: Any) -> int:
    if isinstance(value, array):  # the module keeps the bytes that the array was copied from
        return 2 * heap_bytes(value.tobytes())
    if isinstance(value, bytes | str):
        return _BLOCK + _blocks(len(value if isinstance(value, bytes) else ascii(value)) + 1)
    if isinstance(value, dict):
        return _BLOCK + _blocks(8 * len(value)) + sum(map(heap_bytes, (*value, *value.values())))
    if isinstance(value, tuple):
        return _blocks(8 + 4 * len(value)) + sum(map(heap_bytes, value))
    if isinstance(value, float):
        return _BLOCK
    return 2 * _BLOCK if value and abs(value) >= 2**30 else 0


def _blocks(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK
