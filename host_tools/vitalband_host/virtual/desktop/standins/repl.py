"""What a board does after a reset: main.py, the raw REPL and soft resets.

Desktop MicroPython's own REPL cannot be used, because a soft reset there ends the process.
"""

import gc
import io
import sys

from .world import WatchdogReset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .console import Console
    from .world import World

_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_WINDOW = 4096  # raw paste: bytes that a host may send before it waits for an acknowledgement
_PROMPT = b"\r\n>>> "
_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = 1, 2, 3, 4


class Repl:
    def __init__(self, world: "World", console: "Console") -> None:
        self._world = world
        self._console = console
        self._resident = set(sys.modules)
        self._scope: "dict[str, object]" = {}

    def serve(self) -> None:
        self._boot()
        while True:
            byte = self._console.next_byte()
            if byte == _CTRL_A:
                self._raw()
            elif byte == _CTRL_D:
                self._console.write(b"\r\nMPY: soft reboot\r\n")
                self._boot()
            else:
                self._console.write(_PROMPT if byte < 32 else bytes([byte]))

    def _raw(self) -> None:
        write = self._console.write
        write(b"\r\n" + _RAW_BANNER)
        code = bytearray()
        while (byte := self._console.next_byte()) != _CTRL_B:
            if byte == _CTRL_A and code == b"\x05A":
                self._paste()
            elif byte == _CTRL_A:
                write(_RAW_BANNER)
            elif byte == _CTRL_D and code:
                write(b"OK")
                write(b"\x04" + self._execute(code.decode()) + b"\x04>")
            elif byte == _CTRL_D:
                self._reset()
                write(b"OK\r\nMPY: soft reboot\r\n" + _RAW_BANNER)
            elif byte != _CTRL_C:
                code.append(byte)
                continue
            code = bytearray()
        write(_PROMPT)

    def _paste(self) -> None:
        write = self._console.write
        write(b"R\x01" + _WINDOW.to_bytes(2, "little"))
        code = bytearray()
        while (byte := self._console.next_byte()) not in (_CTRL_C, _CTRL_D):
            code.append(byte)
            if len(code) % _WINDOW == 0:
                write(b"\x01")
        write(b"\x04")
        error = self._execute(code.decode()) if byte == _CTRL_D else b"KeyboardInterrupt\r\n"
        write(b"\x04" + error + b"\x04>")

    def _reset(self) -> None:
        for name in list(sys.modules):
            if name not in self._resident and name.split(".")[0] in ("vitalband", "script"):
                del sys.modules[name]
        self._scope = {"__name__": "__main__"}
        self._world.restart()
        gc.collect()

    def _boot(self) -> None:
        while True:
            self._reset()
            try:
                with open("main.py") as file:
                    source = file.read()
            except OSError:
                source = ""
            error = self._execute(source)
            if self._world.running:
                self._console.write(error + _PROMPT)
                return

    def _execute(self, source: str) -> bytes:
        """Run the source. Returns the traceback, or nothing if there was no error."""
        try:
            exec(source, self._scope)
        except WatchdogReset:
            return b"WatchdogReset\r\n"
        except (Exception, KeyboardInterrupt) as error:
            text = io.StringIO()
            if hasattr(sys, "print_exception"):
                sys.print_exception(error, text)
            else:
                text.write("".join(__import__("traceback").format_exception(error)))
            return text.getvalue().encode()
        return b""
