"""Samples the piezo disc's amplifier, and analyses the signal."""

from machine import ADC, Pin
from vitalband.inference.tremor import answer
from vitalband.signals.tremor import RATE, TYPECODE, extract

from vitalband.device.measurement import Measurement
from vitalband.dsp.vector import filled
from vitalband.types import Fields, Ints

_OUTPUT_PIN = 27
_POWER_PIN = 14


def measure(measurement: Measurement) -> Fields:
    raw = _capture(measurement, int(measurement.settings["seconds"]))
    measurement.keep(raw, TYPECODE)
    return answer(extract(raw), measurement.model)


def check(measurement: Measurement) -> str:
    return "the sensor's output moves by %d counts" % extract(_capture(measurement, 1))[0]


def _capture(measurement: Measurement, seconds: int) -> Ints:
    raw, adc = filled(seconds * RATE), ADC(Pin(_OUTPUT_PIN))
    power = Pin(_POWER_PIN, Pin.OUT, value=1)
    try:
        for i in range(len(raw)):
            measurement.wait(1000 // RATE)
            raw[i] = adc.read_u16() >> 4
            measurement.sampled(raw, i + 1)
            measurement.progress("recording", 100 * i // len(raw))
    finally:
        power.value(0)
    return raw
