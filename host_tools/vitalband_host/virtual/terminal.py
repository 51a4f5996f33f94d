"""A virtual device's display in the terminal, and its button and cable on the keyboard."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from vitalband_host.virtual import keyboard
from vitalband_host.virtual.device import HOLD_MS, VirtualDevice
from vitalband_host.virtual.pixels import picture

_FRAME_S = 0.05
_LONGEST_STEP_S = 0.1  # an emulated Pico cannot keep up, and must not fall ever further behind
_SKIP_S = 10
_LARGE = 130, 37  # the columns and rows that it takes to show two pixels a character
_HALF_BLOCKS = " ▀▄█"
_BRAILLE, _BRAILLE_DOTS = 0x2800, np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_QUIT = "q\x03\x04"
_HELP = f"space press · 2-4 presses · h hold · u cable · f skip {_SKIP_S} s · q quit"


def as_text(pixels: bytes | None, large: bool = False) -> str:
    """16 lines of 64 Braille patterns, or if `large`, 32 lines of 128 half blocks."""
    lit = picture(pixels)
    if large:
        lines = [[_HALF_BLOCKS[cell] for cell in row] for row in lit[::2] + 2 * lit[1::2]]
    else:
        cells = np.einsum("rycx,yx->rc", lit.reshape(16, 4, 64, 2), _BRAILLE_DOTS)
        lines = [[chr(_BRAILLE + cell) if cell else " " for cell in row] for row in cells]
    return "\n".join(map("".join, lines))


class Terminal:
    def __init__(self, device: VirtualDevice, on_cable: Callable[[bool], None]) -> None:
        self._device = device
        self._on_cable = on_cable
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._plugged = True

    def run(self) -> None:
        """Until the user quits. With no terminal, or in the background, it only waits."""
        console = self._console
        drawable = console.is_terminal and not console.is_dumb_terminal
        drawable = drawable and console.encoding.startswith("utf")
        while True:
            if not (drawable and keyboard.in_foreground()):
                time.sleep(0.5)
            elif self._attend():
                return
            elif sys.platform != "win32":
                signal.raise_signal(signal.SIGTSTP)  # now that the terminal is restored

    def _attend(self) -> bool:
        """True if the user quit, and False on Ctrl-Z."""
        with (
            _suspension() as suspended,
            keyboard.keys() as read,
            Live(console=self._console, screen=True, auto_refresh=False) as live,
        ):
            shown: object = None
            paced = time.monotonic()
            while not suspended.is_set():
                typed = read(_FRAME_S).lower()
                # A key pauses the device's clock, which then moves in step with the real one.
                before, paced = paced, time.monotonic()
                if self._device.paused:
                    self._device.wait(min(paced - before, _LONGEST_STEP_S))
                for key in typed:
                    if key in _QUIT:
                        return True
                    self._obey(key)
                pixels = self._device.pixels()
                if (state := (pixels, self._plugged, self._console.size)) != shown:
                    shown = state
                    live.update(self._view(pixels), refresh=True)
        return False

    def _obey(self, key: str) -> None:
        if key in " \r\n":
            self._device.press()
        elif key in "1234":
            self._device.press(int(key))
        elif key == "h":
            self._device.press(held_ms=HOLD_MS)
        elif key == "f":
            self._device.wait(_SKIP_S)
        elif key == "u":
            self._plugged = not self._plugged
            (self._device.plug if self._plugged else self._device.unplug)()
            self._on_cable(self._plugged)

    def _view(self, pixels: bytes | None) -> Group:
        size = self._console.size
        glass = as_text(pixels, size.width >= _LARGE[0] and size.height >= _LARGE[1])
        cable = f"Plugged in at {self._device.port}" if self._plugged else "Unplugged, on battery"
        dark = "Dark: hold for the menu. If it is new, run `vitalband flash` in another window."
        return Group(
            Panel(
                Text(glass, "bright_white on black", no_wrap=True, overflow="crop"),
                title="Vitalband, simulated",
                expand=False,
                padding=0,
            ),
            Text(f"{cable}.\n{_HELP}"),
            Text("" if pixels else dark, "dim"),
        )


@contextmanager
def _suspension() -> Iterator[Event]:
    """Ctrl-Z sets the event, in place of stopping the process with the terminal still changed."""
    suspended = Event()
    if sys.platform == "win32":
        yield suspended
        return
    usual = signal.signal(signal.SIGTSTP, lambda *_: suspended.set())
    try:
        yield suspended
    finally:
        signal.signal(signal.SIGTSTP, usual)
