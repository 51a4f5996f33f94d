"""The inner loop of linear.py for ARM cores, with the same arguments and result."""

# mypy: ignore-errors
# ruff: noqa: F821

import micropython


@micropython.asm_thumb
def multiply(r0, r1, r2, r3):  # weights, terms, sums, rows
    label(ROW)
    push({r1, r2, r3})
    mov(r2, 1)
    lsl(r3, r2, 16)  # WIDE_ZERO
    lsl(r6, r2, 29)  # upper, from SUM_ZERO
    lsl(r2, r2, 15)  # ZERO
    mov(r7, 0)  # the whole sum, free to wrap: lower is recovered from it
    ldr(r4, [r1, 0])
    label(TERM)
    sub(r4, r4, r3)
    ldrh(r5, [r0, 0])
    sub(r5, r5, r2)
    mul(r4, r5)
    ldr(r5, [r1, 4])
    asr(r4, r5)  # product
    add(r7, r7, r4)
    asr(r4, r4, 15)
    add(r6, r6, r4)
    add(r0, 2)
    add(r1, 8)
    ldr(r4, [r1, 0])
    cmp(r4, 0)
    bne(TERM)
    pop({r1, r2, r3})
    lsl(r4, r6, 15)
    sub(r7, r7, r4)  # lower
    str(r6, [r2, 0])
    str(r7, [r2, 4])
    add(r2, 8)
    sub(r3, 1)
    bne(ROW)
