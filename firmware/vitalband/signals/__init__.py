"""Samples in, features out. Each kind offers RATE, TYPECODE and extract(raw)."""
