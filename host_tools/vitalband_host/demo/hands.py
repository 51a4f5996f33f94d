"""A wearer at a virtual device, with nothing but its button and its display."""

from vitalband_host.virtual.device import HOLD_MS, VirtualDevice
from vitalband_host.virtual.pixels import shows
from vitalband_trainer.common.errors import VitalbandError

_LONGEST_LIST = 12
_GLANCE_S = 10
_LONGEST_S = 900


class Hands:
    def __init__(self, virtual: VirtualDevice) -> None:
        self._virtual = virtual

    def menu(self, *options: str) -> None:
        """Open the menu, and take these in turn."""
        self._virtual.press(held_ms=HOLD_MS)
        for option in options:
            self.choose(option)

    def choose(self, option: str) -> None:
        """Press until the display offers it, then hold."""
        for _ in range(_LONGEST_LIST):
            if self._sees(option):
                self._virtual.press(held_ms=HOLD_MS)
                return
            self._virtual.press()
        raise VitalbandError(f"The display never offered {option!r}.")

    def wait_for(self, words: str, glance_s: float = _GLANCE_S) -> None:
        for _ in range(int(_LONGEST_S / glance_s)):
            if self._sees(words):
                return
            self._virtual.wait(glance_s)
        raise VitalbandError(f"The display never showed {words!r}.")

    def outcome(self) -> bytes | None:
        """The last picture before the display goes dark."""
        last = None
        for _ in range(_LONGEST_S // _GLANCE_S):
            self._virtual.wait(_GLANCE_S)
            if (pixels := self._virtual.pixels()) is None:
                return last
            last = pixels
        raise VitalbandError("The display never went dark.")

    def _sees(self, words: str) -> bool:
        """Large letters break a phrase over lines."""
        pixels = self._virtual.pixels()
        return all(shows(pixels, word) for word in words.split())
