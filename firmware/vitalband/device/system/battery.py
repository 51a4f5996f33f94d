"""The battery's charge, from VSYS. The `battery` setting names its chemistry."""

from machine import ADC

from vitalband.device.boards import pico
from vitalband.device.storage import documents
from vitalband.dsp.viper import const
from vitalband.refusals import Refusal
from vitalband.settings import BATTERY
from vitalband.types import Fields

_FULL_SCALE_MV = const(9900)  # 3.3 V, behind the board's divider of three
_DIODE_MV = const(250)  # assumed, for a 1 A Schottky diode at the Pico's 25 mA
_SAMPLES = const(32)

# Resting millivolts at each of _PERCENTS: typical curves, not those of one maker's cell.
_PERCENTS = (0, 10, 25, 50, 75, 100)
# The index of 10%. Below that, the pump would pull a cell under the range in docs/hardware.md.
_LOW = const(1)
_CURVES = {
    "lithium": (3300, 3650, 3740, 3830, 3980, 4200),
    "2aa": (2200, 2400, 2520, 2660, 2840, 3160),
    "3aa": (3300, 3600, 3780, 3990, 4260, 4740),
    "none": (),
}


def millivolts() -> int:
    """The battery's voltage. Call `pico.on_usb` first.

    On a W, that call wakes the radio chip and leaves GP25 high, which connects the divider. The
    radio's driver takes GP29 back at its next transfer.
    """
    adc = ADC(pico.VSYS)
    counts = sorted(adc.read_u16() >> 4 for _ in range(_SAMPLES))
    middle = counts[_SAMPLES // 4 : -_SAMPLES // 4]  # the first conversions read low
    return sum(middle) // len(middle) * _FULL_SCALE_MV // 4096 + _DIODE_MV


def percent(mv: int) -> "int | None":
    """Rounded down to a multiple of 5, as voltage tells no more than that."""
    curve = _CURVES[_chemistry()]
    for i in range(1, len(curve)):
        if mv < curve[i]:
            span = _PERCENTS[i] - _PERCENTS[i - 1]
            exact = _PERCENTS[i - 1] + span * (mv - curve[i - 1]) // (curve[i] - curve[i - 1])
            return max(exact, 0) // 5 * 5
    return 100 if curve else None


def refuse_if_low(mv: int) -> None:
    chemistry = _chemistry()
    if _low(mv, chemistry):
        fix = "charge or change it"
        if pico.on_usb():
            fix += ", and unplug USB for a minute so that it is read again"
        raise Refusal(
            "battery_low",
            "the battery is low: %s. It read %d mV, too little for the pump with battery=%s"
            % (fix, mv, chemistry),
        )


def status(reading: "tuple[int, int] | None", uptime: int) -> Fields:
    chemistry = _chemistry()
    found: Fields = {"type": chemistry, "percent": None}
    if reading and _CURVES[chemistry]:
        mv, then = reading
        found.update(percent=percent(mv), mv=mv, age_s=uptime - then, low=_low(mv, chemistry))
        found["full_mv"] = _CURVES[chemistry][-1]
    return found


def _low(mv: int, chemistry: str) -> bool:
    curve = _CURVES[chemistry]
    return bool(curve) and mv < curve[_LOW]


def _chemistry() -> str:
    try:
        return str(BATTERY.read(documents.read("settings")))
    except Refusal:
        return str(BATTERY.default)
