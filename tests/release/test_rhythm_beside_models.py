"""The rhythm flag needs nothing of an identity model, so models older than the flag get it too."""

import numpy as np
import pytest

from vitalband_host import api

pytestmark = [pytest.mark.desktop, pytest.mark.parametrize("release", ["e05d6fc"])]

RATE = 250


def fibrillation():
    """One stored beat without its P wave, repeated at random intervals for 20 seconds."""
    samples = np.loadtxt("recordings/ecg/sim-01-5.csv", skiprows=1)
    peak = round(RATE * api.analyze("ecg", api.Recording({"ecg": samples}, RATE))["beats_s"][3])
    beat = samples[peak - RATE // 12 : peak + RATE * 2 // 5]
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    random = np.random.default_rng(0)
    starts = np.cumsum(0.5 + random.gamma(4, 0.08, 30))
    signal = random.normal(0, 1, 20 * RATE)
    for start in (RATE * starts[starts < 19.4]).astype(int):
        signal[start : start + len(beat)] += beat
    return api.Recording({"ecg": signal}, RATE)


@pytest.mark.parametrize("method", ["best", pytest.param("paper", marks=pytest.mark.slow)])
def test_a_released_model_names_and_the_firmware_flags(method, upgraded, vitalband):
    recording, model = fibrillation(), f"models/ecg-{method}.json"
    vitalband(f"config --set ecg.seconds=20 --port {upgraded.port}")
    with api.Device(upgraded.port) as device:
        if method == "paper":  # the device already has the other
            device.flash([model])
        upgraded.replay("ecg", recording)
        on_device = device.measure("ecg")["result"]
    on_file = api.analyze("ecg", recording, model)
    assert on_file["irregular"] is on_device["irregular"] is True
    assert on_file["nearest"] == on_device["nearest"]
