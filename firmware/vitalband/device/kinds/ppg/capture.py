"""Captures a PPG: waits for skin, sets the LED's current and samples. Also the self-test."""

from array import array

from vitalband.device.boards import pico
from vitalband.drivers.max30102 import Max30102
from vitalband.dsp.fixed import clamp
from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.refusals import Refusal
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.device.measurement import Measurement

_POLL_MS = const(100)  # a third of the time that the FIFO takes to fill
_FINGER_TIMEOUT_POLLS = const(100)
_LIFTED_POLLS = const(5)  # so many polls without a finger end a capture
_FIRST_CURRENT = const(36)  # 7.2 mA
_SKIN_LEVEL = const(5000)  # the least light that skin reflects, in counts as below
_MIN_LEVEL = const(60_000)
_TARGET_LEVEL = const(120_000)
_MAX_LEVEL = const(200_000)

_ABSENT = "the pulse sensor does not answer: check the MAX30102's power, SDA and SCL"
_SILENT = "the pulse sensor sends no samples: check its supply"


def record(measurement: "Measurement", raw: Ints) -> int:
    """Fills `raw`, and returns the LED current in steps of 0.2 mA."""
    try:
        sensor = Max30102(pico.i2c(), bool(measurement.settings["swapped"]))
        try:
            sensor.wake(_FIRST_CURRENT)
            current = _set_light(measurement, sensor)
            _fill(measurement, sensor, raw)
        finally:
            sensor.shut_down()
    except OSError:
        raise Refusal("ppg_sensor_fault", _ABSENT)
    return current


def check() -> str:
    try:
        Max30102(pico.i2c())
    except OSError:
        raise Refusal("ppg_sensor_fault", _ABSENT)
    return "MAX30102 found"


def _set_light(measurement: "Measurement", sensor: Max30102) -> int:
    """Wait for skin, then bring its level to mid-scale. Returns the LED current."""
    measurement.progress("rest a finger on the sensor", 0)
    counts = array("I", range(8))
    current = _FIRST_CURRENT
    level = settled = 0
    for _ in range(_FINGER_TIMEOUT_POLLS):
        measurement.wait(_POLL_MS)
        arrived = sensor.drain(counts, 0)
        if not arrived:
            raise Refusal("ppg_sensor_fault", _SILENT)
        level = median(counts[:arrived])
        wanted = current
        if level < _SKIN_LEVEL:
            if measurement.scheduled:
                break
            wanted = _FIRST_CURRENT
        elif not _MIN_LEVEL <= level <= _MAX_LEVEL:
            wanted = clamp(current * _TARGET_LEVEL // level, 1, 255)
        settled = settled + 1 if wanted == current and level >= _SKIN_LEVEL else 0
        if settled == 3:  # a finger takes a moment to come to rest
            return current
        if wanted != current:
            current = wanted
            sensor.set_current(current)
            sensor.restart()
    if level < _SKIN_LEVEL:
        raise Refusal(
            "ppg_no_finger", "no finger on the pulse sensor: cover it with a fingertip or bare skin"
        )
    raise Refusal(
        "ppg_stray_light", "the light level never settled: keep still, and shade the sensor"
    )


def _fill(measurement: "Measurement", sensor: Max30102, raw: Ints) -> None:
    at, dark_polls = 1, 0
    sensor.restart()
    measurement.sampled(raw, at)
    try:
        while at < len(raw):
            measurement.wait(_POLL_MS)
            before, at = at, sensor.drain(raw, at)
            measurement.sampled(raw, at)
            if at == before:
                raise Refusal("ppg_sensor_fault", _SILENT)
            dark_polls = dark_polls + 1 if raw[before] < _SKIN_LEVEL else 0
            if dark_polls == _LIFTED_POLLS:
                raise Refusal(
                    "ppg_finger_lifted",
                    "the finger left the sensor: keep it there until the light stops",
                )
            measurement.progress("keep still", 100 * at // len(raw))
    finally:
        raw[0] = sensor.rate()
        measurement.lost = sensor.lost
