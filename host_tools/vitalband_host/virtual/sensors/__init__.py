"""Sensor models at pin and register level, in the Python that MicroPython accepts too."""
