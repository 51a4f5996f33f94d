"""A kernel of slopes.py for ARM cores, with the same arguments and result."""

# mypy: ignore-errors
# ruff: noqa: F821

import micropython


@micropython.asm_thumb
def bend(r0, r1, r2, r3):  # x, count, i, stop; the lag is 4
    sub(r1, 4)
    cmp(r3, r1)
    ble(STOPS_WITHIN)
    mov(r3, r1)
    label(STOPS_WITHIN)
    cmp(r2, 4)
    bge(STARTS_WITHIN)
    mov(r2, 4)
    label(STARTS_WITHIN)
    sub(r3, r3, r2)  # values left
    sub(r2, 4)
    lsl(r2, r2, 1)
    add(r2, r2, r0)  # x[i - 4:]
    mov(r0, 0)  # largest
    b(NEXT)
    label(VALUE)
    ldrh(r4, [r2, 0])
    ldrh(r5, [r2, 16])
    ldrh(r6, [r2, 8])
    add(r2, 2)
    add(r4, r4, r5)
    add(r6, r6, r6)
    sub(r4, r4, r6)
    bge(POSITIVE)
    neg(r4, r4)
    label(POSITIVE)
    cmp(r4, r0)
    ble(NEXT)
    mov(r0, r4)
    label(NEXT)
    sub(r3, 1)
    bge(VALUE)
