"""The pulse sensor's part of a measurement: find the skin, set the light and capture."""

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
_PATIENCE = const(100)  # polls spent waiting for a finger
_LIFTED = const(5)  # polls without one that end a capture
_FIRST_CURRENT = const(36)  # 7.2 mA
_SKIN = const(5000)  # counts; air sends back less
_DIMMEST = const(60_000)
_WANTED = const(120_000)
_BRIGHTEST = const(200_000)

_ABSENT = "the pulse sensor does not answer: check the MAX30102's power, SDA and SCL"
_SILENT = "the pulse sensor sends no samples: check its supply"


def capture(run: "Measurement", raw: Ints) -> int:
    """Fills `raw`, telling `run.sampled` how far. Returns the LED current."""
    try:
        sensor = Max30102(pico.i2c(), bool(run.options.get("swapped")))
        try:
            sensor.wake(_FIRST_CURRENT)
            current = _set_light(run, sensor)
            _fill(run, sensor, raw)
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


def _set_light(run: "Measurement", sensor: Max30102) -> int:
    """Wait for skin, then bring its level to mid-scale. Returns the LED current."""
    run.progress("rest a finger on the sensor", 0)
    counts = array("I", range(8))
    current = _FIRST_CURRENT
    level = settled = 0
    for _ in range(_PATIENCE):
        run.wait(_POLL_MS)
        arrived = sensor.drain(counts, 0)
        if not arrived:
            raise Refusal("ppg_sensor_fault", _SILENT)
        level = median(counts[:arrived])
        wanted = current
        if level < _SKIN:
            if run.unattended:
                break
            wanted = _FIRST_CURRENT
        elif not _DIMMEST <= level <= _BRIGHTEST:
            wanted = clamp(current * _WANTED // level, 1, 255)
        settled = settled + 1 if wanted == current and level >= _SKIN else 0
        if settled == 3:  # a finger takes a moment to come to rest
            return current
        if wanted != current:
            current = wanted
            sensor.set_current(current)
            sensor.restart()
    if level < _SKIN:
        raise Refusal(
            "ppg_no_finger", "no finger on the pulse sensor: cover it with a fingertip or bare skin"
        )
    raise Refusal(
        "ppg_stray_light", "the light level never settled: keep still, and shade the sensor"
    )


def _fill(run: "Measurement", sensor: Max30102, raw: Ints) -> None:
    at, dark = 1, 0
    sensor.restart()
    run.sampled(raw, at)
    try:
        while at < len(raw):
            run.wait(_POLL_MS)
            before, at = at, sensor.drain(raw, at)
            run.sampled(raw, at)
            if at == before:
                raise Refusal("ppg_sensor_fault", _SILENT)
            dark = dark + 1 if raw[before] < _SKIN else 0
            if dark == _LIFTED:
                raise Refusal(
                    "ppg_finger_lifted",
                    "the finger left the sensor: keep it there until the light stops",
                )
            run.progress("keep still", 100 * at // len(raw))
    finally:
        raw[0] = sensor.rate()
        run.lost = sensor.lost
