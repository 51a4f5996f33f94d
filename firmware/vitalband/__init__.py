"""Vitalband firmware. The same files run on a Pico, on desktop MicroPython and on CPython."""

__version__ = "0.1.0"

KINDS = ("ecg", "cuff", "ppg", "gait")


class Refusal(Exception):
    """No trustworthy answer can be given. The message says why, and what to try."""
