"""The AD8232 driver and a whole measurement, on the sensor model."""

from array import array

import pytest
from machine import ADC, Pin

from vitalband.device.boards import pico
from vitalband.drivers.ad8232 import AD8232
from vitalband.inference.ecg import answer
from vitalband.refusals import Refusal
from vitalband.signals.ecg import extract
from vitalband.signals.ecg.samples import LEAD_OFF
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.kinds.ecg.signal import to_device
from vitalband_trainer.kinds.ecg.simulate import simulate

RAW = to_device(simulate(cohort(1)[0]))
RAMP = list(range(1000))


def sampling(world, raw):
    world.wire(ecg=[{"raw": raw}])
    pins = tuple(Pin(pin, Pin.IN) for pin in pico.ECG_LEAD_OFF)
    sensor = AD8232(ADC(Pin(pico.ECG_OUTPUT)), pins, Pin(pico.ECG_ENABLE, Pin.OUT))
    buffer = array("H", [0] * len(raw))
    sensor.wake()
    sensor.start(buffer)
    return sensor, buffer


def test_samples_are_even_across_the_wrap_of_the_clock(world):
    world.wire = lambda wire=world.wire, **replays: setattr(wire(**replays), "now", 2**30 - 10**6)
    sensor, buffer = sampling(world, RAMP)
    world.sleep_ms(5000)
    assert (list(buffer), sensor.count, sensor.lost) == (RAMP, len(RAMP), 0)


def test_a_stall_is_counted_and_later_samples_keep_their_places(world):
    sensor, buffer = sampling(world, RAMP)
    world.sleep_ms(400)
    world.now += 44_000  # callbacks held up, then delivered in a burst
    world.sleep_ms(4000)
    assert sensor.lost == 10
    assert list(buffer) == RAMP[:100] + [99] * 10 + RAMP[110:]


def test_a_lead_off_pin_that_toggles_marks_one_unbroken_stretch(world):
    _, buffer = sampling(world, RAMP[:300] + [LEAD_OFF] * 200 + RAMP[500:])
    world.sleep_ms(4000)
    assert set(buffer[303:500]) == {LEAD_OFF}
    assert list(buffer[:300] + buffer[525:]) == RAMP[:300] + RAMP[525:]


def test_a_measurement_answers_as_the_file_does_and_switches_off(world):
    record = world.wire(ecg=[{"raw": list(RAW)}]).boot().measure("ecg", {})
    assert record["result"] == answer(extract(RAW), None) | {"ok": True}
    assert record["lost"] == 0
    assert not world.timers
    assert not world.circuit.duties[pico.ECG_ENABLE]


@pytest.mark.parametrize(
    ("replays", "options", "code"),
    [
        ({}, {}, "ecg_electrode_loose"),
        ({"ecg": []}, {}, "ecg_electrode_loose"),
        ({"ecg": [{"raw": RAMP, "fault": "loose"}]}, {}, "ecg_electrode_loose"),
        ({"ecg": [{"raw": list(RAW[:1000]) + [LEAD_OFF] * 4000}]}, {}, "ecg_electrode_loose"),
        ({"ecg": []}, {"seconds": 1}, "bad_setting"),
        ({"ecg": []}, {"seconds": "long"}, "bad_setting"),
    ],
)
def test_a_measurement_that_cannot_be_made_says_why(world, replays, options, code):
    result = world.wire(**replays).boot().measure("ecg", options)["result"]
    assert not result["ok"]
    assert result["code"] == code
    assert code != "bad_setting" or "5 to 120" in result["reason"]
    assert not world.circuit.duties.get(pico.ECG_ENABLE)


def test_the_check_tells_a_worn_sensor_from_a_missing_one(world):
    world.wire(ecg=[{"raw": [2048]}])
    assert "50%" in world.boot().check("ecg")
    world.wire()
    with pytest.raises(Refusal) as refused:
        world.boot().check("ecg")
    assert refused.value.code == "ecg_electrode_loose"
