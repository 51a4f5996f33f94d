"""Integer signal processing: filters, vectors, statistics and fixed-point arithmetic.

These terms are used throughout the firmware.

A *kernel* is an inner loop that MicroPython compiles to machine code, with viper or inline Thumb
assembly. It allocates nothing, and its 32-bit integers overflow without warning.

A *Headroom* comment is the proof that a kernel cannot overflow. A result below 2^30 is also a small
integer to MicroPython, which needs no heap.

*Qn* is fixed point with n fractional bits: in Q14, 16384 stands for 1.

A signal *offset by ZERO* is stored with 0x8000 added to each sample. viper.py says why.
"""
