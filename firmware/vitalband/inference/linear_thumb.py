"""linear_viper.py as one call, for Arm cores. Python code between the loops would double the time.

It reads MicroPython's objects in place, as a native module does. A list or tuple arrives as the
address of its items, and a small integer n is stored as 2n + 1.
"""

# mypy: ignore-errors
# ruff: noqa: F821

import micropython
from micropython import const

_COUNT = const(4)  # byte offsets of a tuple's fields
_ITEMS = const(8)
_LENGTH = const(8)  # and of a bytes object's
_DATA = const(12)


@micropython.asm_thumb
def evaluate(r0, r1, r2, r3):  # table, features, work (8 bytes a feature), results
    # Returns 1, or 0 if a feature or a result is not a small integer.
    push({r0, r3})
    mov(r12, r2)

    # Fill `work` with terms: (centred feature, shift).
    ldr(r3, [r0, 8])
    ldr(r6, [r3, _LENGTH])  # features left
    ldr(r3, [r3, _DATA])  # shifts
    ldr(r0, [r0, 4])
    ldr(r0, [r0, _DATA])  # centres
    mov(r7, 1)
    lsl(r7, r7, 15)  # ZERO
    label(FEATURE)
    ldr(r4, [r1, 0])
    asr(r4, r4, 1)
    bcc(NOT_SMALL)
    add(r4, r4, r7)  # clamp the feature plus ZERO to 1 ... 0xFFFF
    bgt(POSITIVE)
    mov(r4, 1)
    label(POSITIVE)
    lsr(r5, r4, 16)
    beq(CLAMPED)
    lsl(r4, r7, 1)
    sub(r4, 1)
    label(CLAMPED)
    ldrh(r5, [r0, 0])
    sub(r4, r4, r5)
    ldrb(r5, [r3, 0])
    str(r4, [r2, 0])
    str(r5, [r2, 4])
    add(r0, 2)
    add(r1, 4)
    add(r2, 8)
    add(r3, 1)
    sub(r6, 1)
    bne(FEATURE)

    pop({r0, r3})  # table, results
    ldr(r4, [r0, 16])
    asr(r4, r4, 1)
    mov(lr, r4)  # shift
    ldr(r4, [r0, 20])
    ldr(r5, [r4, _COUNT])  # rows left
    add(r4, _ITEMS)  # biases
    ldr(r0, [r0, 12])
    ldr(r0, [r0, _DATA])  # weights

    # Headroom: a product is at most 32767 × 65534 < 2^31. The parts of the products above bit 15
    # sum to under 2^29 for 2^13 features. The whole sum may wrap, as only its low bits are used.
    label(ROW)
    push({r3, r4, r5})
    mov(r1, r12)  # terms, which end at r2
    mov(r3, 1)
    lsl(r3, r3, 15)  # ZERO
    mov(r6, 0)  # upper
    mov(r7, 0)  # whole
    label(TERM)
    ldrh(r4, [r0, 0])
    sub(r4, r4, r3)
    ldr(r5, [r1, 0])
    mul(r4, r5)
    ldr(r5, [r1, 4])
    asr(r4, r5)  # product
    add(r7, r7, r4)
    asr(r4, r4, 15)
    add(r6, r6, r4)
    add(r0, 2)
    add(r1, 8)
    cmp(r1, r2)
    bne(TERM)
    lsl(r4, r6, 15)
    sub(r4, r7, r4)
    lsr(r4, r4, 15)
    add(r6, r6, r4)  # with the carries of the parts below bit 15: the sum >> 15

    mov(r5, lr)  # r1 = the sum >> shift
    mov(r1, r6)
    mov(r4, 15)
    sub(r4, r4, r5)
    bgt(LEFTWARD)
    neg(r4, r4)
    asr(r1, r4)
    b(SHIFTED)
    label(LEFTWARD)
    lsl(r1, r4)
    mov(r3, r1)
    asr(r3, r4)
    cmp(r3, r6)
    bne(TOO_LARGE)
    lsr(r7, r5)
    orr(r1, r7)  # where their bits overlap, they agree
    label(SHIFTED)

    pop({r3, r4, r5})
    add(r1, r1, r1)
    bvs(DECLINE)
    ldr(r6, [r4, 0])
    lsr(r7, r6, 1)
    bcc(DECLINE)
    add(r1, r1, r6)  # add the bias, which carries the small integer's tag bit
    bvs(DECLINE)
    str(r1, [r3, 0])
    add(r3, 4)
    add(r4, 4)
    sub(r5, 1)
    bne(ROW)
    mov(r0, 1)
    b(END)

    label(TOO_LARGE)
    pop({r3})
    label(NOT_SMALL)
    pop({r0, r3})
    label(DECLINE)
    mov(r0, 0)
    label(END)
