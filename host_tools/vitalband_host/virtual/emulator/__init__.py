"""Stock MicroPython on an emulated RP2040."""
