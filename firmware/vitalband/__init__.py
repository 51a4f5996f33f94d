"""Vitalband firmware. The same files run on a Pico, on desktop MicroPython and on CPython."""

__version__ = "0.3.0"

KINDS = ("ecg", "cuff", "ppg", "gait")
IDENTITY_KINDS = ("ecg", "cuff")  # those that can recognise the wearer
MAX_CALIBRATION_POINTS = 8  # kept for each person; each is a PPG pulse with its cuff reading
