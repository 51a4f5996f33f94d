"""Feature extraction: samples in, features out.

Each kind's package offers `RATE` (in Hz), `TYPECODE` (of the array of samples) and `extract(raw)`.
"""
