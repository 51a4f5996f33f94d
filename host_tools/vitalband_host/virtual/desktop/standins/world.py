"""The simulated chip: a virtual clock that runs the timers, pin interrupts and watchdog.

Time passes only while the firmware sleeps or uses the I²C bus.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vitalband_host.virtual.sensors.circuit import Circuit

_TICKS = 1 << 30
_RP2040_WATCHDOG, _RP2350_WATCHDOG = 0x40058000, 0x400D8000
_USB_IN_CONTROL = 0x50100090
_MAX_SLEEP_MS = (1 << 32) // 1000
_WAKING_US = 1000  # assumed start-up time of the crystal and PLLs; handlers run only afterwards
_STALE_ALARM_US = 1000

_ENABLE = 1 << 11
_LOCK = 1 << 31
_PLL_ON = 0x04
_VCO_OFF = 0x21  # PD and VCOPD


class WatchdogReset(BaseException):
    """Unwinds the firmware. Its pins are already released, and it cannot drive them again."""


class World:
    board = "Raspberry Pi Pico with RP2040"  # MicroPython's sys.implementation._machine
    usb_in_control = 0  # the serial IN endpoint's buffer control register

    def __init__(self, circuit: "Circuit", serial: bytes = b"virtual\0") -> None:
        self.circuit = circuit
        self.serial = serial
        self.now = 0  # µs
        self.clock_set: "tuple[tuple[int, ...], int]" = ((2021, 1, 1, 4, 0, 0, 0, 0), 0)
        self.asleep_us = 0  # time spent in lightsleep
        self.usb_clock_us = 0  # the part of that time in which the USB clock kept running
        self.wakings = 0
        self._calendar_lost_us = 0
        self.by_watchdog = False
        self.pulled_up: "dict[int, bool]" = {}
        self.restart()

    def rtc_us(self) -> int:
        """The time that drives the calendar."""
        return self.now

    def calendar_us(self) -> int:
        return self.rtc_us() - self._calendar_lost_us

    def restart(self) -> None:
        """Clear the state that any reset clears."""
        self.timers: "list[Any]" = []
        self.watched: "dict[int, Any]" = {}  # pins with an interrupt handler
        self.watchdog: "int | None" = None  # the time at which it expires
        self.outputs: "set[int]" = set()  # the pins that do not float
        self.masked = False  # interrupts are disabled
        self.usb_clock = UsbClock("RP2350" in self.board)
        self._woke = -1
        self.running = True

    def drive(self, pin: int, duty: int) -> None:
        if self.running:
            self.circuit.drive(self.now, pin, duty)

    def level(self, pin: int) -> int:
        if pin in self.circuit.sources:
            return self.circuit.sources[pin].level(self.now, pin)
        return int(self.circuit.duties.get(pin, 0) > 0 or self.pulled_up.get(pin, False))

    def read_register(self, address: int) -> int:
        return self.usb_in_control if address == _USB_IN_CONTROL else self.usb_clock.read(address)

    def write_register(self, address: int, value: int) -> None:
        watchdog = _RP2350_WATCHDOG if "RP2350" in self.board else _RP2040_WATCHDOG
        if (address, value) == (watchdog, 0):
            self.watchdog = None
        else:
            self.usb_clock.write(address, value)

    def sense(self) -> None:
        """Run the handlers of the pins that have changed."""
        for pin in list(self.watched.values()):
            pin.sense()

    def sleep_us(self, us: int) -> None:
        end = self.now + max(us, 0)
        edge = self._next_edge()
        while True:
            due = end
            for timer in self.timers:
                due = min(due, timer.due)
            for moment in edge, self.watchdog:
                if moment is not None and moment < due:
                    due = moment
            self.now = max(self.now, due)
            if self.watchdog is not None and self.now >= self.watchdog:
                self._watchdog_reset()
            if edge is not None and self.now >= edge:
                self.sense()
                edge = self._next_edge()
            for timer in self.timers[:]:
                if timer.due <= self.now:
                    timer.fire()
            if self.now >= end:
                return

    def lightsleep(self, ms: int) -> None:
        """Behaves as in MicroPython 1.25, including the faults that docs/power.md lists."""
        if ms >= _MAX_SLEEP_MS:
            raise ValueError("sleep too long")
        if self.circuit.panel.on_usb:
            raise ValueError("stopping the clocks would break the USB link")
        if self.watchdog is not None or self.timers:
            raise ValueError("a timer ends a lightsleep, and the watchdog locks the chip up in one")
        # The alarm of a wait that has just ended is still set, and cuts the first sleep short.
        end = self.now + (1000 * ms if self._woke == self.now else min(1000 * ms, _STALE_ALARM_US))
        began, calendar, masked, self.masked = self.now, self.rtc_us(), self.masked, True
        while self.now < end and not self._interrupted():
            edge = self._next_edge()
            self.sleep_us((end if edge is None else min(end, edge)) - self.now)
        self._calendar_lost_us += self.rtc_us() - calendar
        self.asleep_us += self.now - began
        if self.usb_clock.sleep(self.circuit.panel.seen_usb):
            self.usb_clock_us += self.now - began
        self.sleep_us(_WAKING_US)
        self.wakings += 1
        self._woke, self.masked = self.now, masked
        self.sense()

    def _interrupted(self) -> bool:
        """Only a pin with a handler wakes the chip, whether or not interrupts are masked."""
        return any(pin.latch() for pin in self.watched.values())

    def _next_edge(self) -> "int | None":
        return self.circuit.next_edge(self.now) if self.watched else None

    def _watchdog_reset(self) -> None:
        for pin in list(self.circuit.duties):
            self.drive(pin, 0)
        self.restart()
        self.running = False
        self.by_watchdog = True
        raise WatchdogReset

    # The rest is MicroPython's `time`.

    def sleep_ms(self, ms: int) -> None:
        self.sleep_us(ms * 1000)

    def ticks_us(self) -> int:
        return self.now % _TICKS

    def ticks_ms(self) -> int:
        return self.now // 1000 % _TICKS

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % _TICKS

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS // 2) % _TICKS - _TICKS // 2


class UsbClock:
    """The USB controller's clock and its PLL: three registers, and what lightsleep does to them."""

    def __init__(self, rp2350: bool) -> None:
        self._control, self._pll = (0x40010060, 0x40058000) if rp2350 else (0x40008054, 0x4002C000)
        self._enabled = self._locked = True
        self._power = _PLL_ON

    @property
    def running(self) -> bool:
        return self._enabled and self._power == _PLL_ON

    def read(self, address: int) -> int:
        if address == self._control:
            return _ENABLE if self._enabled else 0
        if address != self._pll:
            raise ValueError("reading 0x%08X is not modelled" % address)
        # The PLL locks only after its status has been read once.
        locked, self._locked = self._locked, not self._power & _VCO_OFF
        return _LOCK if locked else 0

    def write(self, address: int, value: int) -> None:
        if address == self._control:
            self._enabled = bool(value & _ENABLE)
        elif address == self._pll + 4:
            self._power = value
            self._locked = self._locked and not value & _VCO_OFF
        else:
            raise ValueError("writing 0x%08X is not modelled" % address)
        if self._enabled and not (self._locked and self._power == _PLL_ON):
            raise ValueError("a glitch on its clock hangs the USB controller until a reset")

    def sleep(self, mounted: bool) -> bool:
        """Whether the PLL ran during a lightsleep. If no host was seen, it stops and restarts.

        A pulled cable looks like a suspended bus, so the device stays `mounted` until a reset.
        """
        if mounted:
            return not self._power & _VCO_OFF
        self._enabled, self._locked, self._power = True, True, _PLL_ON
        return False
