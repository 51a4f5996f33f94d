"""The part of MicroPython's `machine` that the firmware uses, on a World."""

import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

PWRON_RESET = 1
WDT_RESET = 3
_FULL = 0xFFFF
_TIME = ("sleep_ms", "sleep_us", "ticks_ms", "ticks_us", "ticks_add", "ticks_diff")

world: "World"


def install(new: "World") -> None:
    """Make `import machine` and `import time` reach this world."""
    global world
    world = new
    sys.modules["machine"] = sys.modules[__name__]
    if sys.implementation.name == "micropython":
        sys.modules["time"] = new  # type: ignore[assignment]
    else:
        for name in _TIME:  # CPython has none of these names, so nothing else is disturbed
            setattr(time, name, getattr(new, name))
        sys.implementation._machine = new.board  # type: ignore[attr-defined, unused-ignore]


def unique_id() -> bytes:
    return world.serial


def reset_cause() -> int:
    return WDT_RESET if world.by_watchdog else PWRON_RESET


def lightsleep(ms: int) -> None:
    world.lightsleep(ms)


def disable_irq() -> int:
    was, world.masked = world.masked, True
    return int(was)


def enable_irq(state: int) -> None:
    world.masked = bool(state)
    world.sense()


class Pin:
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, number: "int | str", *args: "Any", **kwargs: "Any") -> None:
        self.number = number if isinstance(number, int) else {"LED": 25, "WL_GPIO2": 24}[number]
        self._on_radio = isinstance(number, str)
        if args or kwargs:
            self.init(*args, **kwargs)

    def init(self, mode: int = IN, pull: "int | None" = None, value: int = 0) -> None:
        up = pull == Pin.PULL_UP
        if world.pulled_up.get(self.number, False) != up:
            world.pulled_up[self.number] = up
            world.circuit.pull_up(world.now, self.number, up)
        if mode == Pin.OUT:
            world.outputs.add(self.number)
        else:
            world.outputs.discard(self.number)
        self.value(value if mode == Pin.OUT else 0)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return world.level(self.number)
        world.drive(self.number, _FULL if level else 0)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: "Any" = None, trigger: int = 12, hard: bool = False) -> None:
        if self._on_radio:
            raise ValueError("expecting a regular GPIO Pin")
        self._handler, self._trigger, self._level = handler, trigger, self.value()
        self._pending = False
        world.watched[self.number] = self
        if handler is None:
            del world.watched[self.number]

    def latch(self) -> bool:
        """Whether an edge is waiting for the handler. Several waiting edges cause one call."""
        before, self._level = self._level, self.value()
        edge = Pin.IRQ_RISING if self._level else Pin.IRQ_FALLING
        if before != self._level and self._trigger & edge:
            self._pending = True
        return self._pending

    def sense(self) -> None:
        if self.latch() and not world.masked:
            self._pending = False
            self._handler(self)


class ADC:
    def __init__(self, pin: "Pin | int") -> None:
        self._number = pin if isinstance(pin, int) else pin.number

    def read_u16(self) -> int:
        count = world.circuit.analog(world.now, self._number)
        return count << 4 | count >> 8


class PWM:
    def __init__(self, pin: Pin, freq: int = 0, duty_u16: int = 0) -> None:
        self._number = pin.number
        self.duty_u16(duty_u16)

    def freq(self, hz: int) -> None:
        pass

    def duty_u16(self, duty: int) -> None:
        world.drive(self._number, duty)

    def deinit(self) -> None:
        """On the chip the pin may be left high, so model that worse case."""
        self.duty_u16(_FULL if world.circuit.duties.get(self._number) else 0)


class I2C:
    def __init__(self, bus: int, sda: Pin, scl: Pin, freq: int = 400_000, timeout: int = 0) -> None:
        self._hz = freq

    def _transfer(self, count: int) -> None:
        """Let nine clocks pass for each byte. Pin interrupts run meanwhile, but timers wait."""
        edge = world.circuit.next_edge(world.now) if world.watched else None
        world.now += 9_000_000 * count // self._hz
        if edge is not None and edge <= world.now:
            world.sense()

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._transfer(1 + len(data))
        world.circuit.addressed(address).i2c_write(world.now, bytes(data))
        return len(data)

    def readfrom_into(self, address: int, buffer: bytearray) -> None:
        self._transfer(1)
        part = world.circuit.addressed(address)
        part.i2c_start_read(world.now)
        for i in range(len(buffer)):
            buffer[i] = part.i2c_read(world.now)
        self._transfer(len(buffer))

    def readfrom(self, address: int, count: int) -> bytes:
        buffer = bytearray(count)
        self.readfrom_into(address, buffer)
        return bytes(buffer)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes([register]) + bytes(data))

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        self.writeto(address, bytes([register]))
        self.readfrom_into(address, buffer)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes([register]))
        return self.readfrom(address, count)


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, number: int = -1, **kwargs: "Any") -> None:
        if kwargs:
            self.init(**kwargs)

    def init(self, callback: "Any", mode: int = PERIODIC, freq: int = 0, period: int = 0) -> None:
        self.deinit()
        self._callback, self._mode = callback, mode
        self._period = 1_000_000 // freq if freq else period * 1000
        self.due = world.now + self._period
        world.timers.append(self)

    def deinit(self) -> None:
        if self in world.timers:
            world.timers.remove(self)

    def fire(self) -> None:
        self.due += self._period
        if self._mode == Timer.ONE_SHOT:
            self.deinit()
        self._callback(self)


class WDT:
    def __init__(self, number: int = 0, timeout: int = 5000) -> None:
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        self._timeout = timeout * 1000
        world.watchdog = world.now + self._timeout

    def feed(self) -> None:
        if world.watchdog is not None:
            world.watchdog = world.now + self._timeout


class _Registers:
    def __getitem__(self, address: int) -> int:
        return world.read_register(address)

    def __setitem__(self, address: int, value: int) -> None:
        world.write_register(address, value)


mem32 = _Registers()


class RTC:
    def datetime(self, fields: "tuple[int, ...] | None" = None) -> "tuple[int, ...]":
        if fields:
            world.clock_set = fields, world.calendar_us()
        (year, month, day, weekday, hour, minute, second, _), then = world.clock_set
        elapsed = (world.calendar_us() - then) // 10**6
        minute, second = divmod((hour * 60 + minute) * 60 + second + elapsed, 60)
        hour, minute = divmod(minute, 60)
        days, hour = divmod(hour, 24)
        day += days
        while True:
            length = 28 + (year % 4 == 0) if month == 2 else 30 + (month + month // 8) % 2
            if day <= length:
                return year, month, day, (weekday + days) % 7, hour, minute, second, 0
            day, year, month = day - length, year + month // 12, month % 12 + 1
