"""Requests and replies over a serial line that may be noisy, busy or cut."""

import errno
import json
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import serial

from vitalband import frame
from vitalband_trainer.common.errors import VitalbandError

Message = dict[str, Any]

_ASK_AGAIN_S = 2.0
_MIN_ASKS = 8  # before patience runs out
_FRAME = re.compile(frame.START + b"[^\n" + frame.START + b"]*\n")
_LONGEST_REQUEST = 1024
_CARRIES_ON = (
    "The device is no longer connected. On its battery it carries on measuring, and logs the "
    "result. When it has finished, plug it in and run `vitalband pull` to fetch the result."
)


class DeviceError(VitalbandError):
    """The device answered, and the answer was no."""


class Disconnected(VitalbandError):
    """The line was cut, or fell silent."""


def patience() -> float:
    """Seconds of silence to put up with. An emulated Pico needs a hundred times a real one's."""
    try:
        return float(os.environ.get("VITALBAND_TIMEOUT", 15))
    except ValueError:
        raise VitalbandError("VITALBAND_TIMEOUT must be a number of seconds.") from None


def open_port(port: str) -> serial.Serial:
    try:
        return serial.serial_for_url(port, 115200, timeout=0.05, exclusive=True)
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY) or "is denied" in str(
            error
        ):
            advice = "is in use by another program. Close that program and try again"
        elif getattr(error, "errno", None) == errno.EACCES:
            advice = "may not be opened. Run `sudo usermod -aG dialout $USER` and log in again"
        else:
            advice = f"cannot be opened ({error}). Check the cable and the port's name"
        raise VitalbandError(f"{port} {advice}.") from None


@contextmanager
def cable_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Disconnected(
            f"The connection was lost ({error}). Nothing else is: check the cable, close other "
            "programs that use the port, and run the command again."
        ) from None


class Connection:
    def __init__(self, line: serial.Serial) -> None:
        self._line = line
        self._unread = b""
        self._backoff_s = 0.0

    def ask(
        self,
        request: Message,
        on_progress: Callable[[Message], None] | None = None,
        wake: bool = False,
    ) -> tuple[Message, bytes]:
        """The reply and its payload. A request is repeated under one id, so it acts only once.

        With `wake`, a board left at the REPL is restarted into the application, and one that
        has none is refused at once.
        """
        started = False

        def on_stage(reply: Message) -> None:
            nonlocal started
            started = True
            if on_progress:
                on_progress(reply)

        try:
            return self._exchange(request, on_stage, wake)
        except Disconnected:
            if started and request["do"] in ("measure", "home"):
                raise Disconnected(_CARRIES_ON) from None
            raise

    def _exchange(
        self, request: Message, on_stage: Callable[[Message], None], wake: bool
    ) -> tuple[Message, bytes]:
        number = secrets.randbelow(1 << 30)
        data = frame.wrap(json.dumps({**request, "id": number}, ensure_ascii=False))
        if len(data) > _LONGEST_REQUEST:
            raise VitalbandError("The request is too long for the device. Shorten names or values.")
        waker = Waker(number) if wake else None
        heard = time.monotonic()
        with cable_errors():
            while time.monotonic() - heard < patience():
                self._line.write(data)
                for reply, payload in self._replies(number, waker):
                    heard = time.monotonic()
                    if "stage" not in reply:
                        return _checked(reply), payload
                    on_stage({**reply, "samples": payload} if payload else reply)
                if waker:
                    text, self._unread = self._unread, b""
                    if problem := waker.problem(text):
                        raise Disconnected(problem)
                    keys, self._unread = waker.restart(text)
                    self._line.write(keys)
        raise Disconnected(
            "The device does not answer. If it is new, run `vitalband flash`; otherwise check "
            "the cable, close other programs that use the port, and try again."
        )

    def _replies(
        self, number: int, waker: "Waker | None" = None
    ) -> Iterator[tuple[Message, bytes]]:
        """Sound replies to one request, until silence, a damaged frame or a sign of the REPL."""
        wait = max(_ASK_AGAIN_S, self._backoff_s)
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            found = _FRAME.search(self._unread)
            if not found:
                if waker and (waker.problem(self._unread) or waker.echoed(self._unread)):
                    return
                self._unread = self._unread[-65536:] + self._line.read(self._line.in_waiting or 1)
                continue
            self._unread = self._unread[found.end() :]
            try:
                reply, payload = frame.decode(found[0])
            except ValueError:
                deadline = min(deadline, time.monotonic() + 0.1)
                continue
            if reply.get("re") == number:
                deadline = time.monotonic() + wait
                yield reply, payload
        # A slow device serves every repeat, so without backoff it would fall ever further behind.
        self._backoff_s = min(2 * wait, patience() / _MIN_ASKS)


def _checked(reply: Message) -> Message:
    if "busy" in reply:
        raise VitalbandError(
            f"The device is measuring ({reply['busy']}). Wait for it or press its button, "
            "then try again."
        )
    if "error" in reply:
        raise DeviceError(f"The device refused: {reply['error']}.")
    del reply["re"]
    return reply


_REBOOT = b"soft reboot"
_PROMPT = b">>> "
_RESTART = b"\x02\x04"  # Ctrl-B and Ctrl-D, which the application ignores
_INTERRUPT = b"\x03"  # clears the REPL's line, but would stop a measurement


class Waker:
    """Follows one request. `text` is what the board has printed outside frames."""

    def __init__(self, request_id: int) -> None:
        self._echo = b'"id": %d' % request_id
        self._restarted = False

    def echoed(self, text: bytes) -> bool:
        """Whether it is at the REPL now. Nothing else echoes a request."""
        return self._echo in text.rpartition(_REBOOT)[2]

    def restart(self, text: bytes) -> tuple[bytes, bytes]:
        """The keys to send, and the text to keep: that of a slow restart which is under way."""
        echoed = self.echoed(text)
        kept = text if self._restarted and not echoed else b""
        self._restarted = True
        return _INTERRUPT * echoed + _RESTART, kept

    def problem(self, text: bytes) -> str | None:
        """What is wrong, if a restart has ended at the prompt by itself."""
        for boot in text.split(_REBOOT)[1:] if self._restarted else ():
            printed, prompt, _ = boot.partition(_PROMPT)
            if not prompt or b"KeyboardInterrupt" in printed or b"raw REPL" in printed:
                continue
            if b"Traceback" not in printed:
                return "The device runs MicroPython, but not Vitalband. Run `vitalband flash`."
            lines = printed.rpartition(b"Traceback")[2].decode(errors="replace").splitlines()
            cause = next((line for line in lines[1:] if line[:1].strip()), "no cause given")
            return f"The device's program fails to start ({cause!r}). Run `vitalband flash`."
        return None
