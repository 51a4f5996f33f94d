"""A battery behind its diode, as ADC3 sees it on VSYS. The pump and valve run directly from it.

The figures are typical of such parts, and not those of one maker. They deliberately differ from the
firmware's assumptions, as a real build's would.
"""

from math import exp

from . import wiring
from .part import FULL, Part, Random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .panel import Panel

PUMP_MA, VALVE_MA = 300, 100  # at full duty

# A cell's resting volts at 0, 10 ... 100% of its charge, and its ohms when fresh.
_LITHIUM = (3.27, 3.68, 3.73, 3.77, 3.79, 3.83, 3.87, 3.94, 4.02, 4.10, 4.20), 0.25
_ALKALINE = (1.05, 1.19, 1.24, 1.28, 1.30, 1.33, 1.36, 1.40, 1.44, 1.50, 1.59), 0.2
_PACKS = {"lithium": (_LITHIUM, 1), "2aa": (_ALKALINE, 2), "3aa": (_ALKALINE, 3)}

_AVERAGE_MA = 2  # the board's current, averaged over a day
_AWAKE_MA = 28  # the board's current while it reads the ADC
_POLARISATION = 0.5  # a further fraction of the voltage drop, which builds up and recovers slowly
_RECOVERY_US = 20e6
_DIODE_V = 0.28
_USB_V = 4.7
_COUNTS_PER_V = 4096 / 3 / 3.27  # the reference is the 3.3 V rail, less its filter's drop
_NOISE = 10  # counts, peak to peak for each of two uniform terms: an SD of 4, or 8.7 bits
_SETTLING = 3  # this many conversions read low after a pause of _IDLE_US
_IDLE_US = 1000


class Battery(Part):
    inputs = (wiring.PUMP, wiring.VALVE)
    outputs = (wiring.VSYS,)

    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self.chemistry = "lithium"
        self.capacity_mah = 1000
        self.charge = 1.0  # the fraction that is left
        self.driven_us = {"pump": 0.0, "valve": 0.0}  # weighted by duty
        self._duties = {wiring.PUMP: 0.0, wiring.VALVE: 0.0}
        self._updated_at = self._converted_at = self._conversions = 0
        self._slow_ma = 0.0
        self._random = Random()

    def drive(self, now: int, pin: int, duty: int) -> None:
        if pin in self._duties:
            self._advance(now)
            self._duties[pin] = duty / FULL

    def volts(self, now: int) -> float:
        """The voltage at its terminals, under the present load."""
        self._advance(now)
        (curve, ohms), cells = _PACKS[self.chemistry]
        step = min(int(10 * self.charge), 9)
        resting = curve[step] + (curve[step + 1] - curve[step]) * (10 * self.charge - step)
        ohms *= 1 + (1 - self.charge) ** 2  # it doubles as the cell empties
        ma = self._load_ma() + _POLARISATION * self._slow_ma
        if not self._panel.on_usb:
            ma += _AWAKE_MA
        return cells * (resting - ohms * ma / 1000)

    def analog(self, now: int, pin: int) -> int:
        vsys = max(self.volts(now) - _DIODE_V, _USB_V if self._panel.on_usb else 0)
        self._conversions = 1 if now - self._converted_at > _IDLE_US else self._conversions + 1
        self._converted_at = now
        if self._conversions <= _SETTLING:
            vsys *= self._conversions / (_SETTLING + 1)
        return int(
            vsys * _COUNTS_PER_V + _NOISE * (self._random.uniform() - self._random.uniform())
        )

    def _load_ma(self) -> float:
        return PUMP_MA * self._duties[wiring.PUMP] + VALVE_MA * self._duties[wiring.VALVE]

    def _advance(self, now: int) -> None:
        us, self._updated_at = now - self._updated_at, now
        load = self._load_ma()
        board_ma = 0 if self._panel.on_usb else _AVERAGE_MA
        drawn_mah = (load + board_ma) * us / 3.6e9
        self.charge = max(self.charge - drawn_mah / self.capacity_mah, 0.0)
        self._slow_ma = load + (self._slow_ma - load) * exp(-us / _RECOVERY_US)
        self.driven_us["pump"] += self._duties[wiring.PUMP] * us
        self.driven_us["valve"] += self._duties[wiring.VALVE] * us
