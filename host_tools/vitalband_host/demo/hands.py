"""Uses a virtual device as a wearer does: through its button and its display."""

from vitalband_host.virtual.device import HOLD_MS, VirtualDevice
from vitalband_host.virtual.pixels import shows
from vitalband_trainer.common.errors import VitalbandError

_MAX_OPTIONS = 12
_GLANCE_S = 10  # between looks at the display
_TIMEOUT_S = 900


class Hands:
    def __init__(self, virtual: VirtualDevice) -> None:
        self._virtual = virtual

    def menu(self, *options: str) -> None:
        """Opens the menu, and chooses these options one after another."""
        self._virtual.press(held_ms=HOLD_MS)
        for option in options:
            self.choose(option)

    def choose(self, option: str) -> None:
        """Presses until the display shows the option, and then holds the button."""
        for _ in range(_MAX_OPTIONS):
            if self._sees(option):
                self._virtual.press(held_ms=HOLD_MS)
                return
            self._virtual.press()
        raise VitalbandError(f"The display never offered {option!r}.")

    def wait_for(self, words: str, glance_s: float = _GLANCE_S) -> None:
        for _ in range(int(_TIMEOUT_S / glance_s)):
            if self._sees(words):
                return
            self._virtual.wait(glance_s)
        raise VitalbandError(f"The display never showed {words!r}.")

    def outcome(self) -> bytes | None:
        """Waits until the display turns off, and returns the last picture that it showed."""
        last = None
        for _ in range(_TIMEOUT_S // _GLANCE_S):
            self._virtual.wait(_GLANCE_S)
            if (pixels := self._virtual.pixels()) is None:
                return last
            last = pixels
        raise VitalbandError("The display never went dark.")

    def _sees(self, words: str) -> bool:
        """Looks for each word separately, because a phrase may be wrapped over lines."""
        pixels = self._virtual.pixels()
        return all(shows(pixels, word) for word in words.split())
