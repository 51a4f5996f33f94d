"""A virtual device's display in the terminal, and its button and cable on the keyboard."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from vitalband_host.virtual.device import HOLD_MS, VirtualDevice
from vitalband_host.virtual.pixels import picture

_FRAME_S = 0.05
_MAX_STEP_S = 0.1  # an emulated Pico cannot keep real time, so it must not try to catch up
_SKIP_S = 10
_LARGE = 130, 37  # the columns and rows needed to draw two pixels in each character
_HALF_BLOCKS = " ▀▄█"
_BRAILLE, _BRAILLE_DOTS = 0x2800, np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_QUIT = "q\x03\x04"
_HELP = f"space press · 2-4 presses · h hold · u cable · f skip {_SKIP_S} s · q quit"

Keys = Callable[[float], str]  # returns what is typed within this many seconds

_WINDOWS_POLL_S = 0.01
_WINDOWS_PREFIXES = "\x00\xe0"  # these come before a function or arrow key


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
        """Run until the user quits. With no terminal, or in the background, only wait."""
        console = self._console
        drawable = console.is_terminal and not console.is_dumb_terminal
        drawable = drawable and console.encoding.startswith("utf")
        while True:
            if not (drawable and _in_foreground()):
                time.sleep(0.5)
            elif self._interact():
                return
            elif sys.platform != "win32":
                signal.raise_signal(signal.SIGTSTP)  # now that the terminal is restored

    def _interact(self) -> bool:
        """Draw the display and handle keys. Returns True if the user quit, and False on Ctrl-Z."""
        with (
            _suspension() as suspended,
            _keys() as read,
            Live(console=self._console, screen=True, auto_refresh=False) as live,
        ):
            shown: object = None
            paced = time.monotonic()
            while not suspended.is_set():
                typed = read(_FRAME_S).lower()
                # A key pauses the device's clock, which then moves in step with the real one.
                before, paced = paced, time.monotonic()
                if self._device.paused:
                    self._device.wait(min(paced - before, _MAX_STEP_S))
                for key in typed:
                    if key in _QUIT:
                        return True
                    self._handle_key(key)
                pixels = self._device.pixels()
                if (state := (pixels, self._plugged, self._console.size)) != shown:
                    shown = state
                    live.update(self._view(pixels), refresh=True)
        return False

    def _handle_key(self, key: str) -> None:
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
            if self._plugged:
                self._device.plug()
            else:
                self._device.unplug()
            self._on_cable(self._plugged)

    def _view(self, pixels: bytes | None) -> Group:
        size = self._console.size
        screen = as_text(pixels, size.width >= _LARGE[0] and size.height >= _LARGE[1])
        cable = f"Plugged in at {self._device.port}" if self._plugged else "Unplugged, on battery"
        dark = "Dark: press h for the menu. A new device needs `vitalband flash` first."
        return Group(
            Panel(
                Text(screen, "bright_white on black", no_wrap=True, overflow="crop"),
                title="Vitalband, simulated",
                expand=False,
                padding=0,
            ),
            Text(f"{cable}.\n{_HELP}"),
            Text("" if pixels else dark, "dim"),
        )


@contextmanager
def _suspension() -> Iterator[Event]:
    """Makes Ctrl-Z set an event, so that the terminal can be restored before the process stops."""
    suspended = Event()
    if sys.platform == "win32":
        yield suspended
        return
    original = signal.signal(signal.SIGTSTP, lambda *_: suspended.set())
    try:
        yield suspended
    finally:
        signal.signal(signal.SIGTSTP, original)


def _in_foreground() -> bool:
    """Whether there is a terminal to read. A background job would be stopped if it tried."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    if sys.platform != "win32":
        with suppress(OSError):  # it is not the controlling terminal, so there are no jobs
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


@contextmanager
def _keys() -> Iterator[Keys]:
    """Reads keys as they are typed, with no echo and no Enter. Restores the terminal afterwards.

    Reading raises EOFError once the terminal has closed.
    """
    if sys.platform == "win32":
        yield _windows_keys
        return
    import termios
    import tty

    terminal = sys.stdin.fileno()
    original = termios.tcgetattr(terminal)
    try:
        tty.setcbreak(terminal)  # Ctrl-C still interrupts
        yield _posix_keys
    finally:
        with suppress(termios.error):
            termios.tcsetattr(terminal, termios.TCSAFLUSH, original)


def _posix_keys(seconds: float) -> str:
    import select

    if not select.select([sys.stdin], [], [], seconds)[0]:
        return ""
    with suppress(OSError):
        if typed := os.read(sys.stdin.fileno(), 64):
            # An arrow or function key is an escape sequence, with letters and digits in it.
            return typed.partition(b"\x1b")[0].decode(errors="ignore")
    raise EOFError


def _windows_keys(seconds: float) -> str:
    console = __import__("msvcrt")  # by name, as its stubs are empty on other platforms
    deadline = time.monotonic() + seconds
    while not console.kbhit():
        if time.monotonic() >= deadline:
            return ""
        time.sleep(_WINDOWS_POLL_S)
    key: str = console.getwch()
    if key in _WINDOWS_PREFIXES:
        console.getwch()
        return ""
    return key
