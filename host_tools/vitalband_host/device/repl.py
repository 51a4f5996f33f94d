"""The board's raw REPL, through mpremote, on a port that is already open."""

import io
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from vitalband_host.device.transport import CTRL_C, RESTART_KEYS, cable_errors, timeout_s
from vitalband_trainer.common.errors import VitalbandError

# MicroPython gives an error's name only if the build knows it. ENOSPC is number 28.
_FLASH_IS_FULL = re.compile(r"OSError: (28$|\[Errno 28\]|ENOSPC)")


class _Transport(SerialTransport):  # type: ignore[misc]
    """mpremote's transport, with our open port and our timeout in place of its own."""

    def __init__(self, line: serial.Serial) -> None:
        self.serial = line
        self.in_raw_repl = self.mounted = self.is_pty = False
        self.use_raw_paste = True

    def read_until(self, count: int, ending: bytes, *args: Any, **options: Any) -> bytes:
        if not args and options.get("timeout", 0) is not None:
            options["timeout"] = timeout_s()
        return bytes(super().read_until(count, ending, *args, **options))


@contextmanager
def raw_repl(line: serial.Serial) -> Iterator[SerialTransport]:
    """Stops the application, and starts it again afterwards."""
    transport, usual_timeout = _Transport(line), line.timeout
    with cable_errors():
        try:
            line.timeout = timeout_s()
            line.write(b"\r" + CTRL_C)
            time.sleep(0.1)  # time to log a measurement that Ctrl-C has interrupted
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                transport.enter_raw_repl(timeout_overall=timeout_s())
            yield transport
        except TransportExecError as error:
            cause = error.error_output.strip().splitlines()[-1]
            if _FLASH_IS_FULL.match(cause):
                raise VitalbandError(
                    "The device's flash is full. Run `vitalband pull` first."
                ) from None
            raise VitalbandError(f"The board failed ({cause}). Run the command again.") from None
        except TransportError as error:
            raise VitalbandError(
                f"MicroPython does not answer on {line.port} ({error}). Check the port and the "
                "cable, and run the command again."
            ) from None
        finally:
            with suppress(OSError):
                line.write(b"\r" + CTRL_C + RESTART_KEYS)
                line.timeout = usual_timeout
