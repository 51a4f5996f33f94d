"""Where the models are wired: the other end of the wires in the firmware's board file."""

LED = 25
BUTTON = 15
VBUS = 24
VSYS = 29
ECG_OUTPUT = 26
ECG_LEAD_OFF = (20, 21)
ECG_ENABLE = 22
PUMP = 16
VALVE = 18
LEFT_HEEL = 10
LEFT_TOE = 11
RIGHT_HEEL = 12
RIGHT_TOE = 13
