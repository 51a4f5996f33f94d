"""Captures an ECG, finding its beats as it goes. It is borrowed, and gone before the analysis."""

from machine import ADC, Pin

from vitalband.device.boards import pico
from vitalband.device.measurement import Measurement
from vitalband.drivers.ad8232 import AD8232
from vitalband.refusals import Refusal
from vitalband.signals.ecg.detector import Detector
from vitalband.signals.ecg.samples import FULL_SCALE, RATE
from vitalband.types import Ints

_PATIENCE_MS = 15_000  # for the wearer to take hold of the electrodes
_CONTACT_MS = 500  # of unbroken contact, in which the amplifier also settles
_POLL_MS = 7  # no multiple of either mains period, at which a lead-off pin can toggle
_BLOCK_MS = 200
_NO_CONTACT = (
    "an electrode is loose or the AD8232 is not connected: "
    "check its wires, and press each electrode onto clean skin"
)


def record(run: Measurement, raw: Ints) -> Ints:
    """Fills `raw`, and returns the middle of every QRS in it."""
    detector, sensor = Detector(), _sensor()
    try:
        sensor.wake()
        _await_contact(run, sensor)
        _capture(run, sensor, raw, detector)
    finally:
        sensor.sleep()
    return detector.finish(raw)


def check(run: Measurement) -> str:
    """Lead-off pins that are low against their pull-ups prove that the part is there."""
    sensor = _sensor()
    try:
        sensor.wake()
        run.wait(_CONTACT_MS)
        loose, level = sensor.loose(), sensor.convert()
    finally:
        sensor.sleep()
    if loose:
        raise Refusal("ecg_electrode_loose", _NO_CONTACT)
    return "AD8232 with its electrodes on, output at %d%%" % (100 * level // FULL_SCALE)


def _sensor() -> AD8232:
    plus, minus = [Pin(pin, Pin.IN, Pin.PULL_UP) for pin in pico.ECG_LEAD_OFF]
    return AD8232(ADC(Pin(pico.ECG_OUTPUT)), (plus, minus), Pin(pico.ECG_ENABLE, Pin.OUT))


def _await_contact(run: Measurement, sensor: AD8232) -> None:
    run.progress("waiting for contact", 0)
    held = 0
    for _ in range(_PATIENCE_MS // _POLL_MS):
        held = 0 if sensor.loose() else held + _POLL_MS
        if held > _CONTACT_MS:
            return
        run.wait(_POLL_MS)
    raise Refusal("ecg_electrode_loose", _NO_CONTACT)


def _capture(run: Measurement, sensor: AD8232, raw: Ints, detector: Detector) -> None:
    sensor.start(raw)
    try:
        while sensor.count < len(raw):
            run.progress("recording", 100 * sensor.count // len(raw))
            run.wait(min(_BLOCK_MS, (len(raw) - sensor.count) * 1000 // RATE))
            run.sampled(raw, sensor.count)
            detector.feed(raw, sensor.count)
    finally:
        sensor.sleep()
        run.lost = sensor.lost
        run.keep(memoryview(raw)[: sensor.count])
