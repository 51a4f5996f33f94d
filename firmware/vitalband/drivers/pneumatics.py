"""The pump and the normally open valve, each on a MOSFET."""

from machine import PWM, Pin

FULL = 0xFFFF  # the duty for a pump at full speed, or a closed valve
_HZ = 20_000  # inaudible, and far too fast for the air to follow


class Pneumatics:
    def __init__(self, pump: int, valve: int) -> None:
        self._pins = Pin(pump), Pin(valve)
        self._pump = PWM(self._pins[0], freq=_HZ, duty_u16=0)
        self._valve = PWM(self._pins[1], freq=_HZ, duty_u16=0)

    def drive(self, pump: int, valve: int) -> None:
        self._pump.duty_u16(pump)
        self._valve.duty_u16(valve)

    def vent(self) -> None:
        """Stop the pump and open the valve, permanently.

        Stopping the PWM would leave each pin at its last level, so both become plain low outputs.
        """
        self._pins[0].init(Pin.OUT, value=0)
        self._pins[1].init(Pin.OUT, value=0)
