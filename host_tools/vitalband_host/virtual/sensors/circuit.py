"""The hardware models, wired to one board."""

from .battery import Battery
from .ds3231 import Ds3231
from .oled import Sh1106, Ssd1306
from .panel import Panel
from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

    Wearer = Callable[[str], Replay | None]  # given a kind, the next replay for its sensor

_OPTIONAL_PARTS: "dict[str, type[Part]]" = {"ssd1306": Ssd1306, "sh1106": Sh1106, "ds3231": Ds3231}


def _make_part(name: str, wearer: "Wearer") -> Part:
    if name in _OPTIONAL_PARTS:
        model = _OPTIONAL_PARTS[name]
    else:
        model = __import__(name, globals(), None, ["Sensor"], 1).Sensor
    return model(lambda: wearer(name))


class Circuit:
    """The button, LED and battery, plus the parts in `names`: kinds, displays or the clock chip."""

    def __init__(self, wearer: "Wearer", names: "tuple[str, ...]") -> None:
        self.panel = Panel()
        self.battery = Battery(self.panel)
        self.sensors = {name: _make_part(name, wearer) for name in names}
        self.parts = [self.panel, self.battery] + list(self.sensors.values())
        self.driven_pins = sorted({pin for part in self.parts for pin in part.inputs})
        self.sources = {pin: part for part in self.parts for pin in part.outputs}
        self.duties: "dict[int, int]" = {}

    def drive(self, now: int, pin: int, duty: int) -> None:
        if self.duties.get(pin, 0) != duty:
            self.duties[pin] = duty
            for part in self.parts:
                part.drive(now, pin, duty)

    def pull_up(self, now: int, pin: int, on: bool) -> None:
        if pin in self.sources:
            self.sources[pin].pull_up(now, pin, on)

    def analog(self, now: int, pin: int) -> int:
        return self.sources[pin].analog(now, pin) if pin in self.sources else 0

    def next_edge(self, now: int) -> "int | None":
        first = None
        for part in self.parts:
            edge = part.next_edge(now)
            if edge is not None and (first is None or edge < first):
                first = edge
        return first

    def addressed(self, address: int) -> Part:
        """The part at this I²C address. Raises OSError, like a NAK, if there is none."""
        for part in self.parts:
            if part.address == address:
                return part
        raise OSError(5)
