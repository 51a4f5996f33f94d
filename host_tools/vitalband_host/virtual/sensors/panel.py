"""The button, the LED and the USB socket's power."""

from . import wiring
from .part import Part


class Panel(Part):
    inputs = (wiring.LED,)
    outputs = (wiring.BUTTON, wiring.VBUS)

    def __init__(self) -> None:
        self._edges: "list[int]" = []  # the times of the button's future edges
        self._down = False
        self._plug_at: "int | None" = None
        self.lit = False
        self.on_usb = True
        self.seen_usb = False  # whether the firmware has ever found power on the socket

    def press(self, at: int, held_us: int = 120_000) -> None:
        """Queue a press. Presses must be queued in order. Both edges bounce."""
        for moment in at, at + held_us:
            self._edges += [moment, moment + 400, moment + 900]

    def plug(self, at: int) -> None:
        self._plug_at = at

    def drive(self, now: int, pin: int, duty: int) -> None:
        if pin == wiring.LED:
            self.lit = duty > 0

    def level(self, now: int, pin: int) -> int:
        if pin == wiring.VBUS:
            if self._plug_at is not None and self._plug_at <= now:
                self.on_usb, self._plug_at = True, None
            self.seen_usb |= self.on_usb
            return int(self.on_usb)
        while self._edges and self._edges[0] <= now:
            self._edges.pop(0)
            self._down = not self._down
        return int(not self._down)

    def next_edge(self, now: int) -> "int | None":
        plug = self._plug_at if self._plug_at is not None and self._plug_at > now else None
        for edge in self._edges:
            if edge > now:
                return edge if plug is None else min(edge, plug)
        return plug
