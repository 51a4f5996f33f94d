"""The pins of the board itself, and the loads on its battery, as in the firmware's board file.

Each kind's sensor model declares its other pins.
"""

LED = 25
BUTTON = 15
VBUS = 24
VSYS = 29
PUMP = 16
VALVE = 18
