"""The inner loops of svr.py for ARM cores, with the same arguments and results."""

# mypy: ignore-errors
# ruff: noqa: F821

import micropython


@micropython.asm_thumb
def squared_distances(r0, r1, r2, r3):  # vectors, point, distances, count
    mov(r12, r1)
    mov(r7, 1)
    lsl(r7, r7, 15)  # ZERO
    label(VECTOR)
    mov(r1, r12)
    mov(r6, 0)  # total
    ldr(r4, [r1, 4])  # step
    label(FEATURE)
    ldrb(r5, [r0, 0])
    mul(r4, r5)
    ldr(r5, [r1, 0])
    sub(r5, r5, r7)
    sub(r5, r5, r4)  # difference
    mul(r5, r5)
    add(r6, r6, r5)
    add(r0, 1)
    add(r1, 8)
    ldr(r4, [r1, 4])
    cmp(r4, 0)
    bne(FEATURE)
    str(r6, [r2, 0])
    add(r2, 4)
    sub(r3, 1)
    bne(VECTOR)


@micropython.asm_thumb
def weigh(r0, r1, r2, r3):  # distances, output, count, halving
    mov(r4, r8)
    mov(r5, r9)
    push({r4, r5})
    ldrh(r4, [r1, 0])
    mov(r8, r4)  # rate
    ldrh(r4, [r1, 2])
    mov(r9, r4)  # rate_shift
    lsl(r2, r2, 2)
    add(r2, r2, r0)
    mov(r12, r2)  # the end of the distances
    mov(r6, 0)  # total
    mov(r7, 0)  # remainder
    label(VECTOR)
    ldr(r4, [r0, 0])
    lsl(r5, r4, 17)
    lsr(r5, r5, 17)
    lsr(r4, r4, 15)
    mov(r2, r8)
    mul(r4, r2)
    mul(r5, r2)
    lsr(r5, r5, 15)
    add(r4, r4, r5)
    mov(r2, r9)
    lsr(r4, r2)  # exponent
    lsr(r5, r4, 20)
    bne(NEXT)
    push({r4})
    lsl(r5, r4, 16)
    lsr(r5, r5, 26)
    lsl(r5, r5, 1)
    add(r5, r5, r3)
    ldrh(r2, [r5, 0])
    ldrh(r5, [r5, 2])
    sub(r5, r2, r5)
    lsl(r4, r4, 22)
    lsr(r4, r4, 22)
    mul(r5, r4)
    lsl(r2, r2, 10)
    sub(r2, r2, r5)
    pop({r4})
    lsr(r4, r4, 16)
    add(r4, 9)
    lsr(r2, r4)
    add(r2, 1)
    lsr(r2, r2, 1)  # kernel
    ldrh(r4, [r1, 4])
    mul(r4, r2)
    lsl(r2, r2, 15)
    sub(r4, r4, r2)  # kernel × (weight − ZERO)
    add(r7, r7, r4)
    asr(r4, r7, 15)
    add(r6, r6, r4)
    lsl(r7, r7, 17)
    lsr(r7, r7, 17)
    label(NEXT)
    add(r0, 4)
    add(r1, 2)
    mov(r2, r12)
    cmp(r0, r2)
    bne(VECTOR)
    pop({r4, r5})
    mov(r8, r4)
    mov(r9, r5)
    mov(r0, r6)
