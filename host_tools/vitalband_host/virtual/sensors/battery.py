"""A battery behind its diode, as ADC3 sees it on VSYS. The pump and valve run straight from it.

The figures are typical of such parts, and of no one maker's. They differ on purpose from those
that the firmware assumes, as a real build's would.
"""

from math import exp

from . import wiring
from .part import FULL, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .panel import Panel

PUMP_MA, VALVE_MA = 300, 100  # flat out

# A cell's resting volts at 0, 10 ... 100% of its charge, and its ohms when fresh.
_LITHIUM = (3.27, 3.68, 3.73, 3.77, 3.79, 3.83, 3.87, 3.94, 4.02, 4.10, 4.20), 0.25
_ALKALINE = (1.05, 1.19, 1.24, 1.28, 1.30, 1.33, 1.36, 1.40, 1.44, 1.50, 1.59), 0.2
_PACKS = {"lithium": (_LITHIUM, 1), "2aa": (_ALKALINE, 2), "3aa": (_ALKALINE, 3)}

_AVERAGE_MA, _AWAKE_MA = 2, 28  # the board's: over a day, and while it converts
_POLARISATION, _RECOVERY_US = 0.5, 20e6  # a further share of the sag, that comes and goes slowly
_DIODE_V, _USB_V = 0.28, 4.7
_COUNTS_PER_V = 4096 / 3 / 3.27  # the reference is the 3.3 V rail, less its filter's drop
_NOISE = 10  # counts, peak to peak for each of two uniform terms: an SD of 4, or 8.7 bits
_SETTLING, _IDLE_US = 3, 1000  # so many conversions read low, after so long a pause


class Battery(Part):
    outputs = (wiring.VSYS,)

    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self.chemistry = "lithium"
        self.capacity_mah = 1000
        self.charge = 1.0  # the share that is left
        self.driven_us = {"pump": 0.0, "valve": 0.0}  # weighted by duty
        self._duties = {wiring.PUMP: 0.0, wiring.VALVE: 0.0}
        self._then = self._converted = self._conversions = 0
        self._slow_ma = 0.0
        self._seed = 1

    def drive(self, now: int, pin: int, duty: int) -> None:
        if pin in self._duties:
            self._advance(now)
            self._duties[pin] = duty / FULL

    def volts(self, now: int) -> float:
        """At its terminals, under the present load."""
        self._advance(now)
        (curve, ohms), cells = _PACKS[self.chemistry]
        step = min(int(10 * self.charge), 9)
        resting = curve[step] + (curve[step + 1] - curve[step]) * (10 * self.charge - step)
        ohms *= 1 + (1 - self.charge) ** 2  # it doubles as the cell empties
        ma = self._load_ma() + _POLARISATION * self._slow_ma + _AWAKE_MA * (not self._panel.on_usb)
        return cells * (resting - ohms * ma / 1000)

    def analog(self, now: int, pin: int) -> int:
        vsys = max(self.volts(now) - _DIODE_V, _USB_V * self._panel.on_usb)
        self._conversions = 1 if now - self._converted > _IDLE_US else self._conversions + 1
        self._converted = now
        if self._conversions <= _SETTLING:
            vsys *= self._conversions / (_SETTLING + 1)
        return int(vsys * _COUNTS_PER_V + _NOISE * (self._random() - self._random()))

    def _load_ma(self) -> float:
        return PUMP_MA * self._duties[wiring.PUMP] + VALVE_MA * self._duties[wiring.VALVE]

    def _advance(self, now: int) -> None:
        us, self._then = now - self._then, now
        load = self._load_ma()
        drawn_mah = (load + _AVERAGE_MA * (not self._panel.on_usb)) * us / 3.6e9
        self.charge = max(self.charge - drawn_mah / self.capacity_mah, 0.0)
        self._slow_ma = load + (self._slow_ma - load) * exp(-us / _RECOVERY_US)
        self.driven_us["pump"] += self._duties[wiring.PUMP] * us
        self.driven_us["valve"] += self._duties[wiring.VALVE] * us

    def _random(self) -> float:
        """The same on every runtime: Lehmer's generator."""
        self._seed = self._seed * 48271 % 0x7FFFFFFF
        return self._seed / 0x7FFFFFFF
