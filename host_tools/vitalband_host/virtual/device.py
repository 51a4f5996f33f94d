"""A blank virtual board on a serial port, and the signals that its sensors play."""

import tempfile
from collections import defaultdict, deque
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Self

from vitalband import KINDS
from vitalband_host.flashing import boards, filesystem, micropython
from vitalband_host.flashing.build import Files, document
from vitalband_host.virtual.desktop.process import DesktopBoard
from vitalband_host.virtual.emulator.pico import EmulatedPico
from vitalband_host.virtual.port import Port
from vitalband_host.virtual.runtimes import Board
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Recording

if TYPE_CHECKING:
    from vitalband_host.virtual.sensors.part import Replay

HOLD_MS = 1800  # the firmware counts a press of 1.5 s as a hold

_DISPLAY = "ssd1306"
_PARTS = (*KINDS, _DISPLAY, "ds3231")
_BEFORE_PRESS_US = 2000  # a sleeping board notices only an edge that is in the future
_AFTER_PRESS_US = 150_000  # after the bounce, but soon enough for a next press to join the series
_SETTLE_US = 200_000  # for the firmware to notice the cable


def simulated(kind: str, person: Person, visit: int) -> Recording:
    return kind_named(kind).simulate(person, visit)


def replay_of(kind: str, recording: Recording) -> "Replay":
    """A recording in the form that a sensor model plays."""
    return {"raw": list(kind_named(kind).to_device(recording)), "truth": recording.truth}


class VirtualDevice:
    """The firmware's board and sensors, simulated, on the serial port named by `port`.

    Its flash is kept in `folder`, if one is given. The simulated `person` wears it whenever no
    recording is queued. `runtime` says which Python runs the firmware.

    After `press`, `wait`, `unplug` or `plug`, its clock stands still until the next of those calls.
    So a script's timing is exact, however slowly the script runs. A command on the port starts the
    clock again.
    """

    def __init__(
        self,
        folder: Path | None = None,
        person: Person | None = None,
        emulated: bool = False,
        *,
        start: datetime | None = None,
        files: Files | None = None,
    ) -> None:
        """Its clock chip is set to `start`, if given. A new flash starts out holding `files`.

        Connect with `Device(virtual.port, clock=virtual.now)` to keep it on its own calendar.
        """
        self._start = (start or datetime.now(UTC)).astimezone(UTC)
        start_s = int(self._start.timestamp()) if start else None
        self._plugged = True
        self.person = person
        self._queues: dict[str, deque[Replay]] = defaultdict(deque)
        self._visits = count(100)  # visit numbers that no simulated dataset uses
        # This setting marks each of its records as simulated.
        files = {"settings": document({"simulated": True}), **(files or {})}
        with ExitStack() as stack:
            board: Board
            if emulated:
                uf2 = micropython.image_for(boards.PICO).path
                board = EmulatedPico(
                    uf2, filesystem.pack(files), self._next_replay, _PARTS, start_s
                )
            else:
                folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                board = DesktopBoard(folder, files, self._next_replay, kinds=_PARTS, start=start_s)
            self._board = stack.enter_context(closing(board))
            self.runtime = board.runtime
            self.port = stack.enter_context(closing(Port(board))).url
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def replay(self, kind: str, recording: Recording) -> None:
        """Queue a recording for one measurement of this kind."""
        self._queues[kind].append(replay_of(kind, recording))

    def press(self, times: int = 1, held_ms: int = 120) -> None:
        """Press the button, and return just after the last release."""
        if times < 1 or held_ms < 1:
            raise VitalbandError("A press needs `times` and `held_ms` of 1 or more.")
        held_us = round(1000 * held_ms)
        period_us = held_us + _AFTER_PRESS_US
        presses = [(_BEFORE_PRESS_US + n * period_us, held_us) for n in range(times)]
        self._board.run(times * period_us, presses)

    def wait(self, seconds: float) -> None:
        """Let this much time pass on the device, as fast as it can."""
        if not 0 <= seconds < float("inf"):
            raise VitalbandError(f"A device cannot wait {seconds} seconds. Give 0 or more.")
        self._board.run(round(seconds * 1e6))

    def unplug(self) -> None:
        """Pull the USB cable out. The device continues on battery, and the port is silent."""
        self._connect(False)

    def plug(self) -> None:
        """Plug the USB cable back in."""
        self._connect(True)

    def pixels(self) -> bytes | None:
        """What the 128 × 64 display shows, or None when it is dark.

        Eight pages of 128 bytes. A byte is a column of eight pixels, its low bit on top.
        """
        return self._board.pixels(_DISPLAY)

    def now(self) -> datetime:
        """The time on its calendar, which `wait` and `press` advance."""
        return self._start + timedelta(microseconds=self._board.calendar_us)

    @property
    def paused(self) -> bool:
        """Whether its clock is standing still."""
        return self._board.paused

    def _connect(self, plugged: bool) -> None:
        if plugged != self._plugged:
            self._plugged = plugged
            self._board.run(_SETTLE_US, usb=plugged)

    def _next_replay(self, kind: str) -> "Replay | None":
        if self._queues[kind]:
            return self._queues[kind].popleft()
        if self.person is None:
            return None
        return replay_of(kind, simulated(kind, self.person, next(self._visits)))
