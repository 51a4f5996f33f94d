"""Which boards the firmware and the tools accept, and what the firmware does on each."""

import runpy
import sys
from contextlib import closing

import pytest

from vitalband.device.boards import pico
from vitalband_host.flashing import boards, filesystem, micropython, uf2
from vitalband_host.flashing.build import PICO, firmware_files
from vitalband_host.virtual.desktop.standins import machine
from vitalband_host.virtual.emulator.pico import EmulatedPico
from vitalband_host.virtual.port import Port
from vitalband_host.virtual.runtimes import read_until
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError

# What MicroPython calls each, then our name, its LED and its watchdog (the SDK's address maps).
KNOWN = {
    "Raspberry Pi Pico with RP2040": ("Pico", 25, 0x40058000),
    "Raspberry Pi Pico W with RP2040": ("Pico W", "LED", 0x40058000),
    "Raspberry Pi Pico2 with RP2350": ("Pico 2", 25, 0x400D8000),
    "Raspberry Pi Pico2 with RP2350-RISCV": ("Pico 2", 25, 0x400D8000),
    "Raspberry Pi Pico 2 W with RP2350": ("Pico 2 W", "LED", 0x400D8000),
    "Raspberry Pi Pico 2 W with RP2350-RISCV": ("Pico 2 W", "LED", 0x400D8000),
}
OTHERS = ["Generic ESP32 module with ESP32", "Pimoroni Pico LiPo 4MB with RP2040", "linux"]


@pytest.mark.parametrize("name", KNOWN)
def test_firmware_and_tools_know_each_board(name, monkeypatch):
    monkeypatch.setattr(sys.implementation, "_machine", name)
    monkeypatch.setattr(machine, "mem32", written := {})
    found = runpy.run_path(pico.__file__)
    found["stop_watchdog"]()
    assert (found["NAME"], found["LED"], *written) == KNOWN[name]
    assert boards.running(name).name == found["NAME"]


@pytest.mark.parametrize("name", OTHERS)
def test_firmware_and_tools_refuse_any_other(name, monkeypatch):
    monkeypatch.setattr(sys.implementation, "_machine", name)
    with pytest.raises(RuntimeError, match=name):
        runpy.run_path(pico.__file__)
    with pytest.raises(VitalbandError, match=name):
        boards.running(name)


@pytest.mark.emulated
def test_another_rp2040_board_has_no_pin_driven_and_nothing_written(tmp_path, monkeypatch):
    monkeypatch.setenv("VITALBAND_TIMEOUT", "300")
    stock = uf2.read_image(micropython.image())
    code = b"".join(stock.pages.values()).replace(b"Raspberry Pi Pico ", b"Some other maker's")
    renamed = {at: code[i * 256 :][:256] for i, at in enumerate(stock.pages)}
    (tmp_path / "other").write_bytes(uf2._encode(renamed, stock.family))
    littlefs = filesystem.pack(firmware_files(PICO))
    with closing(EmulatedPico(tmp_path / "other", littlefs, lambda kind: None)) as other:
        assert b"not on Some other maker" in read_until(other, b">>> ")
        assert not any(pin.output_enable or pin.pullup_enabled for pin in other.mcu.gpio)
        before = bytes(other.mcu.flash)
        with (
            closing(Port(other)) as port,
            Device(port.url) as device,
            pytest.raises(VitalbandError, match=r"Some other maker.*Nothing was written"),
        ):
            device.flash()
        assert bytes(other.mcu.flash) == before
