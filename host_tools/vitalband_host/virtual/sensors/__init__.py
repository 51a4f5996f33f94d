"""Models of the hardware at pin and register level. They must also run on desktop MicroPython.

A kind's model is the class `Sensor`, a `Part`, in the module named after the kind. It declares its
own pins or I²C address, so a new kind needs no other change here.
"""
