"""What every sensor model looks like from the board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable

    Replay = dict[str, Any]

FULL = 0xFFFF  # the duty of a pin that is simply high


class Part:
    """Something wired to the board. `now` is microseconds on the board's clock.

    When the firmware wakes a part for a measurement, the part calls `next_scene()` to learn
    who wears it. A scene holds "raw", a signal as the device would log it, and "truth", what a
    simulator knows of its person. None means that nobody does.
    """

    address: "int | None" = None  # on I²C
    outputs: "tuple[int, ...]" = ()  # the pins whose level or voltage this part sets

    def __init__(self, next_scene: "Callable[[], Replay | None]") -> None:
        self.next_scene = next_scene

    def drive(self, now: int, pin: int, duty: int) -> None:
        """The board set an output pin, any of them, to a duty between 0 and FULL."""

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
        """Take one write transfer. Raise OSError to leave it unacknowledged."""
        raise OSError(5)

    def i2c_read(self, now: int) -> int:
        """The next byte of a read transfer, which `i2c_start_read` began."""
        return 0xFF

    def i2c_start_read(self, now: int) -> None:
        """A read transfer begins. Raise OSError to leave it unacknowledged."""
