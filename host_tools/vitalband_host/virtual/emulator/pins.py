"""Wires the sensor models to the emulated RP2040's GPIO, PWM, ADC and I²C."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from vitalband_host.virtual.sensors.circuit import Circuit
from vitalband_host.virtual.sensors.part import FULL, Part

_FIRST_ANALOG = 26
_FUNCTION_PWM = 4
_TX_EMPTY = 1 << 4  # in IC_RAW_INTR_STAT


class Pins:
    def __init__(self, mcu: Any, circuit: Circuit) -> None:
        self._mcu = mcu
        self._circuit = circuit
        self._inputs = [pin for pin in circuit.sources if pin < _FIRST_ANALOG]
        self._pulled_up = dict.fromkeys(self._inputs, False)
        self._levels: dict[int, int] = {}
        self._alarm = mcu.clock.create_alarm(self.refresh)
        self._bus = _Bus(mcu, circuit, self._now)
        for pin in (*circuit.driven_pins, *self._inputs):
            mcu.gpio[pin].add_listener(lambda *_: self.refresh())
        for channel in mcu.pwm.channels:
            # Emulating each PWM edge would take longer than emulating the processor. The models
            # need only the duty.
            for alarm in (channel.alarm_a, channel.alarm_b, channel.alarm_bottom):
                alarm.enable = False
            channel.write_register = partial(self._on_pwm, channel.write_register)
        mcu.adc.on_adc_read = partial(self._on_adc, mcu.adc.on_adc_read)

    def _now(self) -> int:
        return int(self._mcu.clock.micros)

    def refresh(self) -> None:
        """Copy every pin's level between the chip and the models, and repeat at the next edge."""
        now, circuit, gpio = self._now(), self._circuit, self._mcu.gpio
        for pin in circuit.driven_pins:
            circuit.drive(now, pin, self._duty(pin))
        for pin in self._inputs:
            if gpio[pin].pullup_enabled != self._pulled_up[pin]:
                self._pulled_up[pin] = gpio[pin].pullup_enabled
                circuit.pull_up(now, pin, self._pulled_up[pin])
        for pin in self._inputs:
            level = circuit.sources[pin].level(now, pin)
            if level != self._levels.get(pin):
                self._levels[pin] = level
                gpio[pin].set_input_value(bool(level))
        self._alarm.cancel()
        if (edge := circuit.next_edge(now)) is not None:
            self._alarm.schedule((edge - now) * 1000)

    def _duty(self, pin: int) -> int:
        gpio = self._mcu.gpio[pin]
        if gpio.function_select != _FUNCTION_PWM:
            return FULL if gpio.output_enable and gpio.output_value else 0
        channel = self._mcu.pwm.channels[pin >> 1 & 7]
        compare = channel.cc >> 16 * (pin & 1) & 0xFFFF
        if not channel.csr & 1:
            # A stopped PWM may leave the pin high, so model that worse case.
            return FULL if compare else 0
        return int(min(FULL, compare * FULL // (channel.top + 1)))

    def _on_pwm(self, write: Any, offset: int, value: int) -> None:
        write(offset, value)
        self.refresh()

    def _on_adc(self, convert: Any, channel: int) -> None:
        count = self._circuit.analog(self._now(), _FIRST_ANALOG + channel)
        self._mcu.adc.channel_values[channel] = count
        convert(channel)


class _Bus:
    """Gathers the controller's byte-by-byte events into the transfers that a Part takes."""

    def __init__(self, mcu: Any, circuit: Circuit, now: Callable[[], int]) -> None:
        self._i2c = i2c = mcu.i2c[0]
        self._clock_hz = mcu.clk_sys
        self._circuit = circuit
        self._now = now
        self._part: Part | None = None
        self._written = bytearray()
        self._pending: Callable[[], None] = lambda: None
        self._alarm = mcu.clock.create_alarm(lambda: self._pending())
        i2c.on_connect = self._on_connect
        i2c.on_write_byte = self._on_write
        i2c.on_read_byte = self._on_read

    def _after_a_byte(self, complete: Callable[[int], None], outcome: int) -> None:
        """Complete after the nine clocks that a byte and its acknowledgement take."""
        self._pending = partial(complete, outcome)
        cycles = self._i2c.scl_low_period + self._i2c.scl_high_period
        self._alarm.schedule(9e9 * cycles / self._clock_hz)

    def _acknowledge(self, complete: Callable[[int], None], acknowledged: bool) -> None:
        if acknowledged:
            self._after_a_byte(complete, True)
        else:  # at once: a byte later, the emulator would already have reported success
            complete(False)
            # The abort has flushed the FIFO, but the emulator does not report that. The driver
            # would time out waiting, and then mistake this abort for the next transfer's.
            self._i2c.int_raw |= _TX_EMPTY

    def _on_connect(self, address: int, reading: int) -> None:
        acknowledged = False
        with suppress(OSError):
            self._deliver()
            self._part = self._circuit.addressed(address)
            if reading:
                self._part.i2c_start_read(self._now())
            acknowledged = True
        self._acknowledge(self._i2c.complete_connect, acknowledged)

    def _on_write(self, byte: int) -> None:
        self._written.append(byte)
        acknowledged = False
        with suppress(OSError):
            if self._i2c._stop:
                self._deliver()
            acknowledged = True
        self._acknowledge(self._i2c.complete_write, acknowledged)

    def _on_read(self, acknowledge: bool) -> None:
        assert self._part
        self._after_a_byte(self._i2c.complete_read, self._part.i2c_read(self._now()))

    def _deliver(self) -> None:
        data, self._written = bytes(self._written), bytearray()
        if data and self._part:
            self._part.i2c_write(self._now(), data)
