"""The interface between the board and every hardware model."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    # JSON. Each model reads its own keys, which its module lists.
    Replay = dict[str, Any]

FULL = 0xFFFF  # the duty of a pin that is simply high


class Part:
    """Something wired to the board. `now` is always in microseconds, on the board's clock.

    When the firmware wakes a sensor for a measurement, the model calls `next_replay()` for the
    signal to play. A replay has "raw", a signal as the device would log it, and "truth", what a
    simulator knows about its person. None means that nobody is wearing the sensor.
    """

    address: "int | None" = None  # on I²C
    inputs: "tuple[int, ...]" = ()  # the pins that the board drives and this part listens to
    outputs: "tuple[int, ...]" = ()  # the pins whose level or voltage this part sets

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        self.next_replay = next_replay

    def drive(self, now: int, pin: int, duty: int) -> None:
        """The board set a pin to a duty from 0 to FULL. It need not be one of `inputs`."""

    def pull_up(self, now: int, pin: int, on: bool) -> None:
        """The board switched a pin's pull-up."""

    def level(self, now: int, pin: int) -> int:
        """0 or 1 on one of `outputs`."""
        return 0

    def next_edge(self, now: int) -> "int | None":
        """The first time after `now` at which a level may change."""
        return None

    def analog(self, now: int, pin: int) -> int:
        """The 12-bit conversion of one of `outputs`."""
        return 0

    def i2c_write(self, now: int, data: bytes) -> None:
        """Receive one write transfer. Raise OSError to leave it unacknowledged."""
        raise OSError(5)

    def i2c_read(self, now: int) -> int:
        """The next byte of a read transfer, which `i2c_start_read` began."""
        return 0xFF

    def i2c_start_read(self, now: int) -> None:
        """A read transfer begins. Raise OSError to leave it unacknowledged."""


class Random:
    """Lehmer's generator, which gives the same numbers on every runtime."""

    def __init__(self) -> None:
        self._state = 1

    def uniform(self) -> float:
        """A number between 0 and 1."""
        self._state = self._state * 48271 % 0x7FFFFFFF
        return self._state / 0x7FFFFFFF
