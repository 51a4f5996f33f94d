"""The writer for any MicroPython board: one module that needs none of the firmware."""
