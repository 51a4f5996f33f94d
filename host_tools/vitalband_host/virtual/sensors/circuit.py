"""Every sensor model, wired up."""

from .battery import Battery
from .panel import Panel
from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    from .part import Replay

    Wearer = Callable[[str], Replay | None]  # given a kind, who wears its sensor next


def _sensor(kind: str, wearer: "Wearer") -> Part:
    module = __import__(kind, globals(), None, ["Sensor"], 1)
    sensor: Part = module.Sensor(lambda: wearer(kind))
    return sensor


class Circuit:
    def __init__(self, wearer: "Wearer", kinds: "tuple[str, ...]") -> None:
        self.panel = Panel()
        self.battery = Battery(self.panel)
        self.sensors = {kind: _sensor(kind, wearer) for kind in kinds}
        self.parts = [self.panel, self.battery] + list(self.sensors.values())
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
        for part in self.parts:
            if part.address == address:
                return part
        raise OSError(5)
