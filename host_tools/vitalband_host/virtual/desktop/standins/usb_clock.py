"""The USB controller's clock and its PLL: three registers, and what lightsleep does to them."""

_ENABLE = 1 << 11
_LOCK = 1 << 31
_PLL_ON = 0x04
_VCO_OFF = 0x21  # PD and VCOPD


class UsbClock:
    def __init__(self, rp2350: bool) -> None:
        self._control, self._pll = (0x40010060, 0x40058000) if rp2350 else (0x40008054, 0x4002C000)
        self._enabled = self._locked = True
        self._power = _PLL_ON

    @property
    def running(self) -> bool:
        return self._enabled and self._power == _PLL_ON

    def read(self, address: int) -> int:
        if address == self._control:
            return _ENABLE * self._enabled
        if address != self._pll:
            raise ValueError("reading 0x%08X is not modelled" % address)
        locked, self._locked = self._locked, not self._power & _VCO_OFF  # not at the first look
        return _LOCK * locked

    def write(self, address: int, value: int) -> None:
        if address == self._control:
            self._enabled = bool(value & _ENABLE)
        elif address == self._pll + 4:
            self._power = value
            self._locked = self._locked and not value & _VCO_OFF
        else:
            raise ValueError("writing 0x%08X is not modelled" % address)
        if self._enabled and not (self._locked and self._power == _PLL_ON):
            raise ValueError("a glitch on its clock hangs the USB controller until a reset")

    def sleep(self, mounted: bool) -> bool:
        """Whether the PLL ran through a lightsleep. With no host seen, that stops and restarts it.

        A pulled cable looks like a suspended bus, so the device stays `mounted` until a reset.
        """
        if mounted:
            return not self._power & _VCO_OFF
        self._enabled, self._locked, self._power = True, True, _PLL_ON
        return False
